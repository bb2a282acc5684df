// One key and window, in full.

const keyName = ({ key }) => (key === null ? "Whole input" : key.trim() ? key : `“${key}”`);

function card(title, ...children) {
  return html("section", { class: "card" }, html("h3", {}, title), ...children);
}

function valueCard(panel) {
  const [value, words] = panel.headline;
  return card("How good are the picks?",
    html("p", { id: "headline" }, html("strong", {}, value), words),
    panel.noise !== null && html("p", { id: "noise", class: "muted" }, capitalized(panel.noise)),
    panel.share !== null && html("p", { id: "share" }, capitalized(panel.share)),
    valueBars(panel),
    html("details", {}, html("summary", { class: "muted" }, "What is proved"),
      panel.details.map((sentence) => muted(sentence))));
}

function picksCard(panel, projection, table) {
  const legend = html("figcaption", { class: "muted" },
    html("span", { class: "swatch picks" }),
    projection?.drawn < panel.gains.length ? `first ${whole(projection.drawn)} picks` : "picks",
    panel.weights && ", sized by weight",
    html("span", { class: "swatch random" }), count(panel.sampled, "sampled row"),
    html("br"), "on the first two principal components",
    html("br"), "Point at a pick to name it; click for those under it");
  return card("The picks", html("div", { class: "picks-view" },
    projection && html("figure", {}, projection.node, legend),
    table ? table.node : muted("No rows were picked.")));
}

function drawPanel(panel) {
  const picked = panel.gains.length;
  const mark = (pick) => [table, gains, projection].forEach((view) => view?.mark(pick));
  const markAndReveal = (pick) => {
    mark(pick);
    table.reveal(pick);
  };
  const table = picked ? picksTable(panel, mark) : null;
  const gains = picked ? gainChart(panel.gains, markAndReveal) : null;
  const projection = panel.points ? projectionChart(panel, markAndReveal) : null;
  const [answer, reason] = panel.enough;

  byId("panel").replaceChildren();
  fill(byId("panel"), {}, [
    html("div", { class: "masthead" },
      html("h2", {}, html("bdi", {}, keyName(panel))),
      panel.window !== null && html("span", { class: "window" }, panel.window),
      muted(`${whole(picked)} picked of ${count(panel.seen, "row")}`,
        ` · ${whole(panel.rejected)} rejected`)),
    html("div", { class: "pair" },
      valueCard(panel),
      card(panel.question,
        html("p", { id: "enough" }, html("b", {}, answer), " ", reason), gains && gains.node)),
    picksCard(panel, projection, table),
    html("div", { class: "pair" },
      panel.notes.length > 0 &&
        card("Notes", html("ul", {}, panel.notes.map((note) => html("li", {}, note)))),
      panel.reasons.length > 0 && card("Rejected here", reasonList(panel.reasons))),
  ]);
}
