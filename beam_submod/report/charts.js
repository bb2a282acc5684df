// The three pictures. Those that show picks return { node, mark(pick) } and call onPick(pick).

function valueBars(panel) {
  const bars = [
    ["These picks", panel.value, "picks"],
    ["Uniform sample", panel.random, "random"],
    [panel.boundName, panel.bound, "bound"],
  ];
  const values = bars.map(([, value]) => value ?? 0);
  const x = scale(least(values), greatest(values), 0, 100);
  return html("div", { class: "bars" }, bars.flatMap(([label, value, kind]) => {
    const [from, to] = [x(0), x(value ?? 0)].sort((a, b) => a - b);
    return [
      html("span", {}, label),
      svg("svg", { height: 20, "aria-hidden": true },
        svg("rect", {
          class: kind, x: `${from}%`, width: `${to - from}%`, y: 2, height: 16, rx: 3,
        }),
        svg("line", { class: "axis", x1: `${x(0)}%`, x2: `${x(0)}%`, y1: 0, y2: 20 })),
      html("b", { class: "number", title: value ?? "Not available" }, figure(value)),
    ];
  }));
}

// Where a pointer event falls, in the units of the chart's viewBox.
function pointerIn(chart, event) {
  const point = new DOMPoint(event.clientX, event.clientY);
  return point.matrixTransform(chart.getScreenCTM().inverse());
}

function onPointer(chart, listener) {
  // A finger does not hover.
  for (const type of ["pointermove", "pointerdown"]) {
    chart.addEventListener(type, (event) => listener(pointerIn(chart, event)));
  }
}

function gainChart(rawGains, onPick) {
  const [width, height, left, right] = [440, 168, 58, 432];
  const gains = rawGains.map((gain) => gain ?? 0);
  let running = 0;
  const totals = [0, ...gains.map((gain) => (running += gain))];
  const x = scale(0, gains.length, left, right);
  const label = (text, x, y, anchor) => svg("text", { x, y, "text-anchor": anchor }, text);

  // Two strips, since a large first gain flattens the rest on any axis they share.
  function strip(values, top, bottom) {
    const [low, high] = [least(values), greatest(values)];
    const y = scale(low, high, bottom, top);
    const rules = [...new Set([low, high])].flatMap((tick) => [
      svg("line", { class: "grid", x1: left, x2: right, y1: y(tick), y2: y(tick) }),
      label(figure(tick, 3), left - 6, y(tick) + 4, "end"),
    ]);
    if (low < 0) rules.push(svg("line", { class: "axis", x1: left, x2: right, y1: y(0), y2: y(0) }));
    return [y, rules];
  }
  const [yTotal, totalRules] = strip(totals, 16, 84);
  const [yGain, gainRules] = strip(gains, 110, 150);

  // With more picks than pixels, a bar stands for several and shows the largest in size.
  const stride = Math.ceil(gains.length / width);
  const starts = Array.from({ length: Math.ceil(gains.length / stride) }, (_, i) => i * stride);
  const curve = [...starts, gains.length].map((i) => `${x(i)},${yTotal(totals[i])}`).join(" ");
  const step = x(1) - left;
  const gap = step > 3 ? step * 0.12 : 0;
  const bars = starts.map((i) => {
    const some = gains.slice(i, i + stride);
    const gain = some.reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a));
    return `M${x(i) + gap},${yGain(0)}V${yGain(gain)}H${x(i + some.length) - gap}V${yGain(0)}Z`;
  });
  const band = svg("rect", { class: "band", y: 16, height: 134, width: 0 });
  const readout = label("", right, 10, "end");
  const node = svg("svg", {
    id: "gains", class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img",
    "aria-label": "The total gain after each pick, and the gain of each pick",
  },
    totalRules, gainRules,
    svg("polygon", { class: "area", points: `${curve} ${right},${yTotal(0)}` }),
    svg("polyline", { class: "curve", points: curve }),
    svg("path", { class: "picks", d: bars.join("") }),
    band, readout,
    label("Total gain", left, 10, "start"),
    label("Gain of each pick", left, 104, "start"),
    label("pick 1", left, 165, "start"),
    gains.length > 1 && label(`pick ${whole(gains.length)}`, right, 165, "end"));

  onPointer(node, (at) => {
    onPick(Math.max(0, Math.min(gains.length - 1, Math.floor((at.x - left) / step))));
  });
  return {
    node,
    mark(pick) {
      fill(band, { x: x(pick), width: Math.max(step, 1.5) }, []);
      readout.textContent =
        `pick ${whole(pick + 1)}: gain ${figure(gains[pick])}, total ${figure(totals[pick + 1])}`;
    },
  };
}

// Each point is three bytes: twelve bits of x, then twelve of y.
function unpackPoints(packed) {
  const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
  return Array.from({ length: bytes.length / 3 }, (_, i) => {
    const [a, b, c] = bytes.subarray(3 * i, 3 * i + 3);
    return [(a << 4) | (b >> 4), ((b & 15) << 8) | c];
  });
}

function pickLabel({ table, nameColumn, weights }, pick) {
  const cell = table.rows[pick][Math.max(0, table.columns.indexOf(nameColumn))] ?? "";
  const name = Array.isArray(cell) ? cell[0] : cell;
  return [
    `pick ${whole(pick + 1)}`,
    name.length > 22 ? `${name.slice(0, 21)}…` : name,
    weights && `stands for ${count(weights[pick], "row")}`,
  ].filter(Boolean).join(" · ");
}

function projectionChart(panel, onPick) {
  const [size, margin, reach] = [320, 14, 16];
  const grid = unpackPoints(panel.points);
  const [wide, tall] = [0, 1].map((axis) => greatest(grid.map((point) => point[axis])));
  const unit = (size - 2 * margin) / Math.max(wide, tall, 1);
  const points = grid.map(([x, y]) =>
    [size / 2 + (x - wide / 2) * unit, size / 2 - (y - tall / 2) * unit]);
  const sample = points.slice(0, panel.sampled);
  const picks = points.slice(panel.sampled);

  const few = picks.length <= 30;
  const numbered = few ? picks.length : 5;
  const usual = few ? 9.5 : picks.length > 200 ? 2.2 : 4;
  const mean = panel.weights && (sum(panel.weights) / panel.weights.length || 1);
  const radius = (pick) => (mean
    ? usual * Math.max(0.5, Math.min(3, Math.sqrt(panel.weights[pick] / mean)))
    : usual);
  const dots = picks.map(([cx, cy], pick) => svg("g", { class: "pick", "data-pick": pick },
    svg("circle", { cx, cy, r: Math.max(pick < numbered ? 7.5 : 0, radius(pick)) }),
    pick < numbered && svg("text", { x: cx, y: cy + 3.5 }, pick + 1)));
  const ring = svg("circle", { class: "ring", r: 0 });
  const label = svg("text", { id: "pick-label", x: size / 2, "text-anchor": "middle" });
  const node = svg("svg", {
    id: "projection", class: "chart", viewBox: `0 0 ${size} ${size}`, role: "img",
    "aria-label": `${count(picks.length, "pick")} among ${count(sample.length, "sampled row")}`,
  },
    sample.map(([cx, cy]) => svg("circle", { class: "sample", cx, cy, r: 2 })),
    dots.reverse(), // the first picks go on top
    ring, label);

  let marked = -1;
  function nearest(event) {
    const at = pointerIn(node, event);
    const distances = picks.map(([x, y]) => Math.hypot(x - at.x, y - at.y));
    const closest = distances.reduce((a, b) => Math.min(a, b), reach);
    return [...picks.keys()].filter((pick) => distances[pick] <= Math.min(reach, closest + 1));
  }
  node.addEventListener("pointermove", (event) => {
    const near = nearest(event);
    if (near.length && !near.includes(marked)) onPick(near[0]);
  });
  // Picks can lie on one spot, and each click goes on to the next of them.
  node.addEventListener("pointerdown", (event) => {
    const near = nearest(event);
    if (near.length) onPick(near[(near.indexOf(marked) + 1) % near.length]);
  });
  return {
    node,
    drawn: picks.length,
    mark(pick) {
      marked = pick;
      const [cx, cy] = picks[pick] ?? [0, 0];
      const drawn = pick < picks.length;
      fill(ring, { cx, cy, r: drawn ? Math.max(10, radius(pick) + 3) : 0 }, []);
      fill(label, { y: cy < 40 ? size - 8 : 16 }, []);
      label.textContent = drawn ? pickLabel(panel, pick) : "";
    },
  };
}
