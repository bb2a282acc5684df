// Tables of picks and of rejects.

const numberCell = (text) => html("td", { class: "number" }, text);
const numberHeading = (text) => html("th", { class: "number", scope: "col" }, text);

function headings(table) {
  return table.columns.map((name, column) => table.numeric.includes(column)
    ? numberHeading(name)
    : html("th", { scope: "col" }, name));
}

function cells(table, row) {
  return table.rows[row].map((cell, column) => {
    if (table.numeric.includes(column)) return numberCell(cell ?? missing());
    if (cell === null) return html("td", {}, missing());
    const [text, fullSize] = Array.isArray(cell) ? cell : [cell, null];
    return html("td", { class: text.length > 32 ? "prose" : "short" },
      html("bdi", {}, text),
      fullSize && html("span", { class: "cut" }, `… ${fullSize} in all`));
  });
}

const missing = () => html("i", { class: "muted" }, "null");

function scrollingTable(label, head, body) {
  return html("div", { class: "scroller", tabindex: 0, role: "region", "aria-label": label },
    html("table", {}, html("thead", {}, html("tr", {}, head)), body));
}

function picksTable({ table, gains, weights }, onPick) {
  const listed = table.rows.length;
  let marked = -1;
  const body = html("tbody", { id: "picks" });
  const box = scrollingTable("Picks; the arrow keys move between them",
    [numberHeading("Rank"), numberHeading("Gain"), weights && numberHeading("Weight"),
      ...headings(table)], body);
  const spoken = html("span", { class: "unseen", role: "status" });
  const footer = html("div", { class: "pager" });
  const pages = pager(footer, (picks) => {
    body.replaceChildren(...picks.map((pick) => html("tr", { "data-pick": pick },
      numberCell(whole(pick + 1)), numberCell(figure(gains[pick])),
      weights && numberCell(whole(weights[pick])), cells(table, pick))));
    box.scrollTop = 0;
  });
  pages.reset(listed);
  footer.hidden = listed <= PAGE_SIZE;

  const rowOf = (pick) => body.rows[pages.reach(pick)];
  const reveal = (pick) => pick < listed &&
    scrollWithin(box, rowOf(pick), box.querySelector("thead").offsetHeight);
  // Not pointerover: that also fires when the keyboard scrolls a row under a resting mouse.
  for (const type of ["pointermove", "pointerdown"]) {
    body.addEventListener(type, (event) => {
      const row = event.target.closest("tr");
      if (row) onPick(Number(row.dataset.pick));
    });
  }
  onListKeys(box, () => marked, () => listed, (pick) => {
    onPick(pick);
    reveal(pick);
    spoken.textContent = rowOf(pick).innerText;
  });
  return {
    node: html("div", { class: "picks-table" }, box, footer, spoken, table.omitted > 0 &&
      muted(`${count(table.omitted, "more column")} not shown; the output file has them all.`),
      listed < gains.length &&
      muted(`The first ${whole(listed)} of ${whole(gains.length)} picks; the output file has all.`)),
    reveal,
    mark(pick) {
      body.querySelector(".marked")?.classList.remove("marked");
      if (pick >= listed) return;
      marked = pick;
      rowOf(pick).classList.add("marked");
    },
  };
}

function reasonList(reasons) {
  return html("dl", { class: "reasons" }, reasons.flatMap(([reason, rows]) =>
    [html("dt", {}, html("bdi", {}, reason)), html("dd", { class: "number" }, whole(rows))]));
}

function examplesTable(table) {
  const rows = table.rows.map((_, row) => html("tr", {}, cells(table, row)));
  return scrollingTable("Examples of rejected rows", headings(table), html("tbody", {}, rows));
}
