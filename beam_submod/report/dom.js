// Building elements and writing numbers. Strings only ever become text nodes, never markup.

const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat()) if (child !== null && child !== false) node.append(child);
  return node;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const muted = (...children) => html("p", { class: "muted" }, ...children);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const least = (numbers) => numbers.reduce((a, b) => Math.min(a, b), 0);
const greatest = (numbers) => numbers.reduce((a, b) => Math.max(a, b), 0);
const whole = (n) => n.toLocaleString("en-US");
const capitalized = (text) => text[0].toUpperCase() + text.slice(1);
const count = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;

function figure(x, digits = 4) {
  if (x === null) return "n/a";
  if (x === 0) return "0";
  const size = Math.abs(x);
  if (size < 1e-4 || size >= 1e7) return x.toExponential(digits - 2);
  if (size >= 10 ** digits) return whole(Math.round(x));
  return x.toLocaleString("en-US", { maximumSignificantDigits: digits });
}

// Maps [low, high] onto [from, to]; an empty range maps to `from`.
function scale(low, high, from, to) {
  return (x) => from + ((x - low) / (high - low || 1)) * (to - from);
}

// scrollIntoView would move the page too, and with it the point under the mouse.
function scrollWithin(box, item, headroom = 0) {
  const outer = box.getBoundingClientRect();
  const inner = item.getBoundingClientRect();
  const above = inner.top - outer.top - headroom;
  const below = inner.bottom - outer.top - box.clientHeight;
  if (above < 0) box.scrollTop += above;
  else if (below > 0) box.scrollTop += Math.min(above, below);
}

// Makes the arrow, page, Home and End keys move through a list. A position of -1 means none.
function onListKeys(node, position, length, moveTo) {
  node.addEventListener("keydown", (event) => {
    const at = position();
    const target = {
      ArrowDown: at + 1, ArrowUp: at - 1, PageDown: at + 10, PageUp: at - 10,
      Home: 0, End: length() - 1,
    }[event.key];
    if (target === undefined || length() === 0) return;
    event.preventDefault();
    moveTo(Math.max(0, Math.min(length() - 1, target)));
  });
}

const PAGE_SIZE = 100;

// Keeps one page of a long list in the document. `draw` gets the positions to show.
function pager(node, draw) {
  let start = 0;
  let length = 0;
  const status = html("span", { class: "muted", role: "status" });
  const back = html("button", { type: "button", "aria-label": "Previous page" }, "‹");
  const next = html("button", { type: "button", "aria-label": "Next page" }, "›");
  node.append(status, back, next);

  function turnTo(position) {
    start = position - (position % PAGE_SIZE);
    const end = Math.min(length, start + PAGE_SIZE);
    status.textContent =
      length ? `${whole(start + 1)}–${whole(end)} of ${whole(length)}` : "No matches";
    back.hidden = next.hidden = length <= PAGE_SIZE;
    back.disabled = start === 0;
    next.disabled = end === length;
    draw(Array.from({ length: end - start }, (_, i) => start + i));
  }

  back.addEventListener("click", () => turnTo(start - PAGE_SIZE));
  next.addEventListener("click", () => turnTo(start + PAGE_SIZE));
  return {
    reset(newLength) {
      length = newLength;
      turnTo(0);
    },
    // Turns to the page that holds `position`, and returns its place on that page.
    reach(position) {
      if (position < start || position >= start + PAGE_SIZE) turnTo(position);
      return position - start;
    },
  };
}
