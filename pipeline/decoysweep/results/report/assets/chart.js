// Draws a report's curves. Users' text goes in through textContent or asText, and never as markup.
"use strict";

const MOST_POINTS = 6000; // drawn at once, over all curves
const MOST_MARKED = 60; // points on a line
const PRINT_SIZE = { width: 660, height: 380 };
const DASHES = ["solid", "9px,4px", "2px,3px", "9px,3px,2px,3px"];

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [plot, quantityChoice, scaleChoice] = ["plot", "quantity", "scale"].map(byId);
const quantity = () => data.quantities[quantityChoice.selectedIndex];
// Plotly reads a few tags and entities in any text.
const asText = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function valuesOf(column) {
  if (!column.values) {
    const text = atob(column.packed);
    const bytes = new Uint8Array(text.length);
    for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
    column.values = new Float64Array(bytes.buffer);
  }
  return column.values;
}

let stop = 0;
const curves = data.labels.map((label, number) => {
  const start = stop;
  stop += data.sizes[number];
  return { label, number, start, stop, isHidden: false };
});
const xs = valuesOf(data.x);
let chosen = [];
let shown = [];
let printSize = {};

function addFilters() {
  for (const filter of data.filters) {
    filter.select = document.createElement("select");
    filter.select.name = filter.name;
    for (const choice of ["all", ...filter.choices]) filter.select.add(new Option(choice));
    filter.select.onchange = choose;
    const label = document.createElement("label");
    label.append(filter.name, filter.select);
    byId("controls").append(label);
  }
  // Start with as many curves as can be told apart.
  for (const filter of data.filters.slice(1).reverse()) {
    if (curves.filter(isChosen).length > data.mostCurves) filter.select.selectedIndex = 1;
  }
}

function isChosen(curve) {
  return data.filters.every(({ select, picks }) =>
    [0, picks[curve.number] + 1].includes(select.selectedIndex),
  );
}

function choose() {
  chosen = curves.filter(isChosen);
  shown = chosen.slice(0, data.mostCurves);
  setLooks();
  byId("legend").replaceChildren(...shown.map(legendEntry));
  const numbers = new Set(shown.map((curve) => String(curve.number)));
  for (const rows of document.querySelectorAll("[data-curve]")) {
    if (rows.hidden === numbers.has(rows.dataset.curve)) rows.hidden = !rows.hidden;
  }
  draw();
}

// Colour follows the first parameter that varies, and the dashes follow the others.
function setLooks() {
  const ranks = (keys) => keys.map((key) => [...new Set(keys)].indexOf(key));
  const varying = data.filters
    .map(({ picks }) => shown.map((curve) => picks[curve.number]))
    .filter((picks) => new Set(picks).size > 1);
  let colours = ranks(varying[0] ?? []);
  let dashes = ranks(shown.map((_, n) => String(varying.slice(1).map((picks) => picks[n]))));
  const count = data.colours.length;
  if (!varying.length || colours.includes(count) || dashes.includes(DASHES.length)) {
    colours = shown.map((_, n) => n % count);
    dashes = shown.map((_, n) => Math.floor(n / count));
  }
  shown.forEach((curve, n) => {
    curve.line = { color: data.colours[colours[n]], dash: DASHES[dashes[n]], width: 2 };
  });
}

function legendEntry(curve) {
  const { color, dash } = curve.line;
  const button = document.createElement("button");
  const sample = data.isJoined
    ? `<path d="M0 5H36" stroke="${color}" stroke-width="2" stroke-dasharray="${dash}"/>`
    : `<circle cx="18" cy="5" r="4" fill="${color}"/>`;
  button.innerHTML = `<svg width="36" height="10">${sample.replace("solid", "none")}</svg>`;
  button.append(curve.label);
  button.setAttribute("aria-pressed", !curve.isHidden);
  button.onclick = () => {
    curve.isHidden = !curve.isHidden;
    button.setAttribute("aria-pressed", !curve.isHidden);
    draw();
  };
  return button;
}

// The points in view, and one beyond each end. Of too many, each stretch keeps its extremes,
// and its two ends to show what lies between those.
function pointsOf(curve, ys, [low, high], most) {
  let [start, stop] = [curve.start, curve.stop];
  while (start + 1 < stop && xs[start + 1] < low) start++;
  while (stop - 2 > start && xs[stop - 2] > high) stop--;
  const stride = stop - start > most ? Math.ceil((4 * (stop - start)) / most) : 1;
  const kept = new Set();
  for (let first = start; first < stop; first += stride) {
    const last = Math.min(first + stride, stop) - 1;
    let [least, greatest] = [first, first];
    for (let n = first; n <= last; n++) {
      if (ys[n] < ys[least] || isNaN(ys[least])) least = n;
      if (ys[n] > ys[greatest] || isNaN(ys[greatest])) greatest = n;
    }
    kept.add(first).add(Math.min(least, greatest)).add(Math.max(least, greatest)).add(last);
  }
  return { points: [...kept], isThinned: stride > 1 };
}

function rangeInView() {
  const axis = plot.layout?.xaxis;
  if (!axis?.range || axis.autorange) return [-Infinity, Infinity];
  return axis.range.map((end) => (data.x.isLog ? 10 ** end : end));
}

function traceOf(curve, points, ys) {
  const isLog = scaleChoice.value === "log";
  const y = points.map((n) => (isNaN(ys[n]) || (isLog && ys[n] <= 0) ? null : ys[n]));
  const lines = (text) => asText(text).replaceAll(", ", ",<br>");
  const isAlone = (n) => y[n - 1] == null && y[n + 1] == null;
  const size = data.isJoined ? 5 : points.length > 500 ? 3 : 6;
  const trace = {
    x: points.map((n) => xs[n]),
    y,
    mode: data.isJoined ? "lines+markers" : "markers",
    line: curve.line,
    marker: { color: curve.line.color, size, line: { width: 0 }, opacity: 1 },
    text: points.map((n) => lines(data.pointNames[n] ?? curve.label)),
    hovertemplate:
      `%{text}<br>${asText(data.x.title)}: %{x:${data.x.form}}<br>` +
      `<b>%{y:${quantity().form}}</b><extra></extra>`,
  };
  if (data.isJoined && points.length > MOST_MARKED) {
    // A line does not show a point with a gap on both sides.
    trace.marker.size = y.map((_, n) => (isAlone(n) ? size : 0));
    if (!y.some((value, n) => value != null && isAlone(n))) trace.mode = "lines";
  }
  return trace;
}

// Blocks with no value are crosses on the axis.
function gapsOf(curve, points, ys) {
  const gaps = points.filter((n) => isNaN(ys[n]));
  return {
    x: gaps.map((n) => xs[n]),
    y: gaps.map(() => 0),
    yaxis: "y2",
    mode: "markers",
    marker: { color: curve.line.color, size: 8, symbol: "x" },
    text: gaps.map((n) => asText(`${data.pointNames[n]}: ${curve.label}`)),
    hoverinfo: "text",
  };
}

// A point with no place, such as an asymptotic rate among block sizes, runs across.
function levelsOf({ line }, { x, y }) {
  const across = { type: "line", xref: "paper", x0: 0, x1: 1, line: { ...line, width: 1 } };
  return y.flatMap((y, n) => (isNaN(x[n]) && y != null ? [{ ...across, y0: y, y1: y }] : []));
}

function draw() {
  const [ys, range] = [valuesOf(quantity()), rangeInView()];
  const visible = shown.filter((curve) => !curve.isHidden);
  const found = visible.map((curve) => pointsOf(curve, ys, range, MOST_POINTS / visible.length));
  const traces = visible.map((curve, n) => traceOf(curve, found[n].points, ys));
  const gaps = data.isJoined ? [] : visible.map((x, n) => gapsOf(x, found[n].points, ys));
  const axis = (title, type, uirevision) => ({
    title: { text: asText(title), standoff: 8 },
    type,
    uirevision,
    automargin: true,
    exponentformat: "power",
    showline: true,
    zeroline: false,
    gridcolor: "#e6e9ed",
  });
  const layout = {
    xaxis: axis(data.x.title, data.x.isLog ? "log" : "linear", "kept"),
    yaxis: {
      ...axis(quantity().title, scaleChoice.value, quantity().title + scaleChoice.value),
      minorloglabels: "complete",
      // With more, a log axis over two decades labels every digit, and the labels collide.
      nticks: scaleChoice.value === "log" ? 5 : 0,
    },
    yaxis2: { overlaying: "y", range: [-0.015, 1], fixedrange: true, visible: false },
    shapes: traces.flatMap((trace, n) => levelsOf(visible[n], trace)),
    font: { family: "system-ui, sans-serif", size: 12, color: "#1f2328" },
    margin: { l: 10, r: 10, t: 30, b: 10 },
    hoverlabel: { align: "left" },
    hovermode: "closest",
    showlegend: false,
    // A finger that drags is meant to scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: "kept",
    autosize: !printSize.width,
    ...printSize,
  };
  const buttons = [["zoom2d", "pan2d", "autoScale2d", "toImage"]];
  const config = { responsive: true, displaylogo: false, doubleClick: "autosize" };
  Plotly.react(plot, [...traces, ...gaps], layout, { ...config, modeBarButtons: buttons });
  say(traces, found);
}

function say(traces, found) {
  const count = (list) => list.length.toLocaleString("en");
  const notes = [
    shown.length < curves.length && `Showing ${count(shown)} of ${count(curves)} curves.`,
    shown.length < chosen.length && "Narrow the choice above to see the others.",
    found.some((each) => each.isThinned) &&
      "Dense points are thinned, keeping the highest and the lowest. Zoom in for the rest.",
    traces.every((trace) => trace.y.every((y) => y == null)) && "Nothing here can be drawn.",
    scaleChoice.value === "log" && "A log scale leaves out zeros.",
  ];
  byId("showing").textContent = notes.filter(Boolean).join(" ");
}

function chooseQuantity() {
  scaleChoice.value = quantity().isLog ? "log" : "linear";
}

function resize(size) {
  printSize = size;
  draw();
}

quantityChoice.onchange = () => (chooseQuantity(), draw());
scaleChoice.onchange = draw;
addEventListener("beforeprint", () => resize(PRINT_SIZE));
addEventListener("afterprint", () => resize({}));
chooseQuantity();
addFilters();
choose();
plot.on("plotly_relayout", (change) => {
  if (Object.keys(change).some((key) => key.startsWith("xaxis"))) draw();
});
