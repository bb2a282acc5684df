// The searchable, sortable list of keys and windows.

const collator = new Intl.Collator("en", { numeric: true });
const byText = (field) => (a, b) => collator.compare(a[field] ?? "", b[field] ?? "");
// Panels without the number go last.
const byNumber = (field, sign) => (a, b) =>
  (a[field] === null) - (b[field] === null) || sign * (a[field] - b[field]);

const showPercent = ({ percent }) =>
  percent === null ? "" : `${percent < 100 ? "≥ " : ""}${percent}%`;
const ORDERS = [
  { name: "By key", compare: byText("key"), show: showPercent },
  { name: "By window", compare: byText("window"), show: showPercent },
  { name: "Most rows", compare: byNumber("seen", -1), show: showPercent },
  { name: "Highest value", compare: byNumber("value", -1), show: (p) => figure(p.value) },
  { name: "Lowest % of optimum", compare: byNumber("percent", 1), show: showPercent },
  { name: "Most rejects", compare: byNumber("rejected", -1), show: (p) => whole(p.rejected) },
];

// Returns a function that selects a panel by its number.
function keyList(panels, onSelect) {
  const [list, search, sort, reverse] = ["key-list", "search", "sort", "reverse"].map(byId);
  const searchable = panels.map((p) => `${keyName(p)} ${p.window ?? ""}`.toLowerCase());
  let matches = [];
  let selected = -1;
  let reversed = false;

  function option(number) {
    const panel = panels[number];
    return html("div", { id: `key-${number}`, role: "option", "data-panel": number },
      html("bdi", { class: "name", title: keyName(panel) }, keyName(panel)),
      html("span", { class: "number", title: panel.share ?? "" }, ORDERS[sort.value].show(panel)),
      html("small", { class: "muted" },
        panel.window !== null && `${panel.window} · `, count(panel.seen, "row")));
  }

  function markSelected() {
    list.removeAttribute("aria-activedescendant");
    for (const item of list.children) {
      const isSelected = Number(item.dataset.panel) === selected;
      item.setAttribute("aria-selected", isSelected);
      if (isSelected) list.setAttribute("aria-activedescendant", item.id);
    }
  }

  const pages = pager(byId("key-pager"), (positions) => {
    list.replaceChildren(...positions.map((position) => option(matches[position])));
    list.scrollTop = 0;
    markSelected();
  });

  function refresh() {
    const words = search.value.toLowerCase().split(/\s+/);
    const { compare } = ORDERS[sort.value];
    matches = [...panels.keys()]
      .filter((number) => words.every((word) => searchable[number].includes(word)))
      .sort((a, b) => compare(panels[a], panels[b]));
    if (reversed) matches.reverse();
    pages.reset(matches.length);
  }

  function select(number = matches[0]) {
    selected = number;
    const position = matches.indexOf(number);
    if (position >= 0) {
      const place = pages.reach(position);
      scrollWithin(list, list.children[place]);
    }
    markSelected();
    onSelect(number);
  }

  const windowed = panels.some((panel) => panel.window !== null);
  ORDERS.forEach(({ name }, value) => {
    if (windowed || name !== "By window") sort.append(html("option", { value }, name));
  });
  search.addEventListener("input", refresh);
  search.addEventListener("keydown", (event) => {
    if (!["Enter", "ArrowDown"].includes(event.key) || event.isComposing || !matches.length) return;
    event.preventDefault();
    select(matches[0]);
    list.focus();
  });
  sort.addEventListener("change", refresh);
  reverse.addEventListener("click", () => {
    reversed = !reversed;
    reverse.setAttribute("aria-pressed", reversed);
    refresh();
  });
  list.addEventListener("click", (event) => {
    const item = event.target.closest("[role=option]");
    if (item) select(Number(item.dataset.panel));
  });
  onListKeys(list, () => matches.indexOf(selected), () => matches.length,
    (position) => select(matches[position]));

  refresh();
  return select;
}
