"""Merges Avro schemas.

The work is done on inlined schemas, in which each use of a named type repeats its definition.
Only a type's reference to itself stays a name.
"""

import io
from typing import Any

import fastavro

Schema = Any
_NAMED = ("record", "enum", "fixed")
_PROMOTIONS = ["int", "long", "float", "double"]


def type_name(schema: Schema) -> str:
    return str(schema["type"] if isinstance(schema, dict) else schema)


def branches(schema: Schema) -> list[Schema]:
    return schema if isinstance(schema, list) else [schema]


def map_children(schema: dict[str, Any], change: Any) -> dict[str, Any]:
    schema = dict(schema)
    for key in ("items", "values"):
        if key in schema:
            schema[key] = change(schema[key])
    if "fields" in schema:
        schema["fields"] = [{**field, "type": change(field["type"])} for field in schema["fields"]]
    return schema


def inline(schema: Schema) -> Schema:
    defined: dict[str, Schema] = {}

    def walk(node: Schema) -> Schema:
        if isinstance(node, list):
            return [walk(branch) for branch in node]
        if isinstance(node, str):
            return defined.get(node, node)
        node = {key: value for key, value in node.items() if not key.startswith("__")}
        if list(node) == ["type"]:
            return walk(node["type"])
        node = map_children(node, walk)
        if node["type"] in _NAMED:
            defined[node["name"]] = node
        return node

    # Parsing gives every name its namespace.
    return walk(fastavro.parse_schema(schema))


def collapse(schema: Schema) -> Schema:
    """Undoes `inline`: Avro allows one definition of each name."""
    defined: dict[str, Schema] = {}

    def walk(node: Schema) -> Schema:
        if isinstance(node, list):
            return [walk(branch) for branch in node]
        if isinstance(node, str):
            return node
        if node["type"] in _NAMED:
            name = node["name"]
            while name in defined:
                if defined[name] == node:
                    return name
                name += "_"
            defined[name] = node
            node = {**node, "name": name}
        return map_children(node, walk)

    return walk(schema)


def with_fields(schema: Schema, fields: list[Schema]) -> Schema:
    """The inlined record with other fields. Where it refers to itself, the old fields stay."""
    own, definitions = schema["name"], {}

    def refers(node: Schema) -> Schema:
        """The node with each named type moved into `definitions`."""
        if not isinstance(node, dict):
            return list(map(refers, node)) if isinstance(node, list) else node
        node = map_children(node, refers)
        if node["type"] not in _NAMED:
            return node
        definitions[node["name"]] = node
        return node["name"]

    def defines(node: Schema) -> Schema:
        """The node with each type defined where it is first used."""
        if isinstance(node, list):
            return list(map(defines, node))
        node = definitions.pop(node, node) if isinstance(node, str) else node
        return map_children(node, defines) if isinstance(node, dict) else node

    changed = {**schema, "fields": fields}
    refers(collapse(schema))
    kept = {field["name"] for field in fields if field in schema["fields"]}
    by_name = {f["name"]: f for f in definitions[own]["fields"] if f["name"] in kept}
    outer = {
        **changed,
        "name": f"{own}_picked",
        "fields": [by_name.get(f["name"], f) for f in fields],
    }
    outer.pop("aliases", None)
    while outer["name"] in definitions:
        outer["name"] += "_"
    outer = defines(outer)
    return changed if own in definitions else outer


def merge(old: Schema, new: Schema) -> Schema:
    """A schema under which the values of both can be written."""
    if old == new:
        return old
    merged = list(branches(old))
    for branch in branches(new):
        if branch in merged:
            continue
        # Outside a union, a record is the same record even if it was renamed.
        lone = all(len([b for b in branches(s) if b != "null"]) == 1 for s in (old, new))
        for at, known in enumerate(merged):
            if (both := _merge_branch(known, branch, lone)) is not None:
                merged[at] = both
                break
        else:
            merged.append(branch)
    return merged if len(merged) > 1 else merged[0]


def _merge_branch(old: Schema, new: Schema, lone: bool) -> Schema | None:
    if old in _PROMOTIONS and new in _PROMOTIONS:
        widest = max(old, new, key=_PROMOTIONS.index)
        return "double" if widest == "float" else widest
    kind = type_name(old)
    if kind != type_name(new):
        return None
    if kind in _NAMED and not lone and old["name"] != new["name"]:
        return None
    if kind == "record":
        return {**old, "fields": _merge_fields(old["fields"], new["fields"])}
    if kind == "enum":
        return {**old, "symbols": list(dict.fromkeys(old["symbols"] + new["symbols"]))}
    if kind in ("array", "map"):
        key = "items" if kind == "array" else "values"
        return {**old, key: merge(old[key], new[key])}
    return _merge_logical(old, new)


def _merge_logical(old: Schema, new: Schema) -> Schema | None:
    first, second = (s.get("logicalType", "") if isinstance(s, dict) else "" for s in (old, new))
    if first == second == "decimal":
        scale = max(s.get("scale", 0) for s in (old, new))
        digits = max(s["precision"] - s.get("scale", 0) for s in (old, new))
        return {"type": "bytes", "logicalType": first, "precision": digits + scale, "scale": scale}
    if first == second:
        return None if type_name(old) == "fixed" and old["size"] != new["size"] else old
    if first.replace("millis", "micros") == second.replace("millis", "micros"):
        return old if first.endswith("micros") else new
    if type_name(old) == "string":
        return "string"
    # A union cannot hold two branches of one base type.
    raise ValueError(
        f"{first or type_name(old)} in one file and {second or type_name(new)} in another"
    )


def _merge_fields(old: list[Schema], new: list[Schema]) -> list[Schema]:
    olds, news = ({field["name"]: field for field in fields} for fields in (old, new))
    fields = []
    for name in olds | news:
        if name in olds and name in news:
            try:
                type_ = merge(olds[name]["type"], news[name]["type"])
            except ValueError as error:
                raise ValueError(f"field {name!r}: {error}") from None
            fields.append({**news[name], **olds[name], "type": type_})
            continue
        field = olds.get(name) or news[name]
        if "default" not in field:
            others = [branch for branch in branches(field["type"]) if branch != "null"]
            field = {**field, "type": ["null", *others], "default": None}
        fields.append(field)
    return fields


def defaults(merged: Schema, own: Schema) -> dict[str, Any]:
    """The values of the top-level fields that a file with the schema `own` lacks."""
    present = {field["name"] for field in own["fields"]}
    lacking = [field for field in merged["fields"] if field["name"] not in present]
    if not lacking:
        return {}
    # A round trip turns each default into its logical type, such as a number of days into a date.
    schema = collapse({**merged, "fields": lacking})
    buffer = io.BytesIO()
    fastavro.schemaless_writer(buffer, schema, {})
    values: Any = fastavro.schemaless_reader(io.BytesIO(buffer.getvalue()), schema, None)
    return dict(values)
