"""`data.keys`, taught Beam's types. Steps import it from here, so that workers know them too."""

import apache_beam as beam

from ..data import wire
from ..data.keys import NO_KEY, TooDeep, decode, encode, extend, group, is_plain, is_too_deep

__all__ = ["NO_KEY", "TooDeep", "decode", "encode", "group", "is_plain", "is_too_deep"]

wire.register(18, beam.Row, lambda row: row._asdict(), lambda fields: beam.Row(**fields))
wire.register(
    19,
    beam.utils.timestamp.Timestamp,
    lambda moment: moment.micros,
    lambda micros: beam.utils.timestamp.Timestamp(micros=micros),
)
extend(beam.Row, beam.coders.FastPrimitivesCoder().as_deterministic_coder("Summarize"))
