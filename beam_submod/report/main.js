// The parts that describe the whole run, and the choice of the panel to draw.

const report = JSON.parse(byId("data").textContent);
const total = (of) => sum(report.panels.map(of));
const rejected = total((panel) => panel.rejected) + report.unkeyed;

function drawHeader() {
  const keys = new Set(report.panels.map((panel) => panel.key));
  const windows = new Set(report.panels.map((panel) => panel.window));
  for (const names of [keys, windows]) names.delete(null);
  byId("totals").textContent = [
    keys.size > 0 && count(keys.size, "key"),
    windows.size > 0 && count(windows.size, "window"),
    count(total((panel) => panel.seen) + report.unkeyed, "row"),
    `${whole(total((panel) => panel.gains.length))} picked`,
    `${whole(rejected)} rejected`,
  ].filter(Boolean).join(" · ");
  fill(byId("settings"), {}, report.settings.map(([name, value]) =>
    html("div", {}, html("dt", {}, name), html("dd", { title: value }, value))));
}

function drawRejects() {
  const examples = report.examples.rows.length;
  byId("rejects").hidden = rejected === 0 && examples === 0;
  fill(byId("rejects"), {}, [
    html("h3", {}, `Rejected in the whole run: ${count(rejected, "row")}`),
    html("div", { class: "pair" },
      html("div", {}, html("h4", {}, "By reason"), reasonList(report.reasons)),
      report.unkeyed > 0 && html("div", {},
        html("h4", {}, "Of these, with no key"), reasonList(report.unkeyedReasons))),
    examples > 0 && html("div", {},
      html("h4", {}, count(examples, "example")), examplesTable(report.examples)),
  ]);
}

// The address names the panel, so that a reload or a shared link shows the same one.
function panelInAddress() {
  const number = Number(location.hash.match(/^#panel-(\d+)$/)?.[1]);
  return number < report.panels.length ? number : undefined;
}

drawHeader();
drawRejects();
if (report.panels.length === 0) {
  byId("panel").append(card("Nothing to show", muted("The input had no usable rows.")));
} else if (report.panels.length === 1) {
  drawPanel(report.panels[0]);
} else {
  byId("keys").hidden = false;
  const select = keyList(report.panels, (number) => {
    drawPanel(report.panels[number]);
    history.replaceState(null, "", `#panel-${number}`);
  });
  select(panelInAddress());
  addEventListener("hashchange", () => select(panelInAddress()));
}
