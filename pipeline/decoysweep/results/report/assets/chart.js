// Draws the curves that the reader has chosen.

const MOST_POINTS = 6000; // drawn at once, over all curves
const MOST_MARKED = 60; // points on a line
const PRINT_SIZE = { width: 660, height: 380 };
const DASHES = ["solid", "9px,4px", "2px,3px", "9px,3px,2px,3px"];
const SYMBOLS = { circle: "●", square: "■", diamond: "◆", "triangle-up": "▲", "triangle-down": "▼" };

const plot = byId("plot");
let isPrinting = false;
// Plotly reads a few tags and entities in any text.
const asText = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const canDraw = (value) => !isNaN(value) && !(isLogarithmicScale() && value <= 0);

// Colour follows the first swept parameter, and the dashes follow the others. A curve's look is
// set once, so that it means the same whichever curves are chosen.
function setLooks() {
  const [first, ...others] = data.filters;
  const [colours, symbols, ranks] = [data.colours.length, Object.keys(SYMBOLS), new Map()];
  let pairs = curves.map(({ number }) => {
    const rest = String(others.map(({ picks }) => picks[number]));
    if (!ranks.has(rest)) ranks.set(rest, ranks.size);
    return [first ? first.picks[number] : number, ranks.get(rest)];
  });
  const fits = pairs.every(([one, rest]) => one < colours && rest < DASHES.length);
  if (!fits && curves.length <= colours * DASHES.length) pairs = curves.map((_, n) => [n, 0]);
  pairs.forEach(([one, rest], n) => {
    const [laps, restLaps] = [Math.floor(one / colours), Math.floor(rest / DASHES.length)];
    const color = data.colours[(one + restLaps) % colours];
    curves[n].line = { color, dash: DASHES[(rest + laps) % DASHES.length], width: 2 };
    curves[n].symbol = symbols[(laps + 2 * restLaps) % symbols.length];
  });
}

function sampleOf({ line: { color, dash }, symbol }) {
  const dashes = dash.replace("solid", "none");
  const line = `<path d="M0 6H36" stroke="${color}" stroke-width="2" stroke-dasharray="${dashes}"/>`;
  const mark = `<text x="18" y="10" font-size="11" text-anchor="middle" fill="${color}">`;
  const sample = element("span", "sample");
  sample.innerHTML = `<svg width="36" height="12" aria-hidden="true">${
    data.isJoined ? line : ""
  }${mark}${SYMBOLS[symbol]}</text></svg>`;
  return sample;
}

// The points in view, and one beyond each end. Of too many, each stretch keeps its extremes,
// and its two ends to show what lies between those.
function drawnPoints(curve, ys, most) {
  const [low, high] = view.range ?? [-Infinity, Infinity];
  let { start, stop } = curve;
  const placeless = [];
  while (stop > start && isNaN(xs[stop - 1])) placeless.push(--stop);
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
  return { points: [...kept, ...placeless], isThinned: stride > 1 };
}

function traceOf(curve, points, ys) {
  const y = points.map((n) => (canDraw(ys[n]) ? ys[n] : null));
  const isAlone = (n) => y[n - 1] == null && y[n + 1] == null;
  const size = points.length > 500 ? 3 : 6;
  const trace = {
    name: asText(curve.label),
    x: points.map((n) => xs[n]),
    y,
    mode: data.isJoined ? "lines+markers" : "markers",
    line: curve.line,
    marker: { color: curve.line.color, symbol: curve.symbol, size, line: { width: 0 }, opacity: 1 },
  };
  if (data.isJoined && points.length > MOST_MARKED) {
    // A line does not show a point with a gap on both sides.
    trace.marker.size = y.map((_, n) => (isAlone(n) ? 6 : 0));
    if (!y.some((value, n) => value != null && isAlone(n))) trace.mode = "lines";
  }
  return trace;
}

// Blocks with no value are crosses on the axis.
function gapsOf(trace) {
  const x = trace.x.filter((_, n) => trace.y[n] == null);
  const marker = { color: trace.line.color, size: 8, symbol: "x" };
  const showlegend = x.length === trace.x.length;
  trace.showlegend = !showlegend;
  return { name: trace.name, x, y: x.map(() => 0), yaxis: "y2", mode: "markers", marker, showlegend };
}

// A point with no place, such as an asymptotic rate among block sizes, runs across.
function levelsOf({ x, y, line }) {
  const across = { type: "line", xref: "paper", x0: 0, x1: 1, line: { ...line, width: 1 } };
  return y.flatMap((y, n) => (isNaN(x[n]) && y != null ? [{ ...across, y0: y, y1: y }] : []));
}

function whyBlank(traces) {
  if (!view.chosen.length) return "No curve has all of these settings.";
  if (!traces.length) return "Every curve is hidden.";
  if (traces.some((trace) => trace.y.some((y) => y != null))) return "";
  const hasKey = visibleCurves().some((x) => pointsOf(x).some((n) => statusOf(n) === "ok"));
  return hasKey ? "There is no such value to draw here." : "There is no key here.";
}

function figureOf() {
  const [ys, visible] = [valuesOf(quantity()), visibleCurves()];
  const found = visible.map((curve) => drawnPoints(curve, ys, MOST_POINTS / visible.length));
  const traces = visible.map((curve, n) => traceOf(curve, found[n].points, ys));
  const blank = whyBlank(traces);
  const axis = (title, isLogarithmic) => ({
    title: { text: asText(title), standoff: 8 },
    type: isLogarithmic ? "log" : "linear",
    automargin: true,
    exponentformat: "power",
    showline: true,
    zeroline: false,
    gridcolor: "#e6e9ed",
  });
  const layout = {
    xaxis: { ...axis(data.x.title, data.x.isLogarithmic), range: view.range?.map(onAxis) },
    yaxis: {
      ...axis(quantity().title, isLogarithmicScale()),
      // It always fits what is in view, so no zoom can leave the curves outside.
      fixedrange: true,
      showticklabels: !blank,
      rangemode: traces.some((trace) => trace.y.some((y) => y)) ? "normal" : "nonnegative",
      minorloglabels: "complete",
      // With more, a log axis over two decades labels every digit, and the labels collide.
      nticks: isLogarithmicScale() ? 5 : 0,
    },
    yaxis2: { overlaying: "y", range: [-0.015, 1], fixedrange: true, visible: false },
    shapes: traces.flatMap(levelsOf),
    annotations: blank ? [{ text: blank, xref: "paper", yref: "paper", showarrow: false }] : [],
    font: { family: "system-ui, sans-serif", size: 12, color: "#1f2328" },
    margin: { l: 10, r: 10, t: 15, b: 10 },
    hovermode: false,
    showlegend: false,
    autosize: !isPrinting,
    ...(isPrinting && PRINT_SIZE),
  };
  const gaps = data.isJoined ? [] : traces.map(gapsOf);
  return { data: [...traces, ...gaps], layout, isThinned: found.some((each) => each.isThinned) };
}

function draw() {
  const figure = figureOf();
  const config = { responsive: true, displayModeBar: false, doubleClick: "autosize" };
  Plotly.react(plot, figure.data, figure.layout, { ...config, showTips: false });
  const { shown, chosen } = view;
  const notes = [
    shown.length < curves.length && `Showing ${count(shown.length)} of ${count(curves.length)} curves.`,
    shown.length < chosen.length && "Narrow the choice above to see the others.",
    figure.isThinned &&
      "Dense points are thinned, keeping the highest and the lowest. Zoom in for the rest.",
    isLogarithmicScale() && "A log scale leaves out zeros.",
  ];
  byId("showing").textContent = notes.filter(Boolean).join(" ");
}

// The page's legend is made of buttons, so the picture needs one of its own.
function picture() {
  const { data: traces, layout } = figureOf();
  const labels = visibleCurves().map((curve) => curve.label.length);
  const room = 80 + 7.5 * Math.max(0, ...labels);
  const size = { width: 760 + room, height: Math.max(480, 60 + 21 * labels.length) };
  const legend = { showlegend: true, legend: { x: 1.02, y: 1, itemwidth: 40 } };
  const margin = { ...layout.margin, r: room };
  return { data: traces, layout: { ...layout, ...size, ...legend, margin, autosize: false } };
}

function savePicture() {
  const figure = picture();
  const { width, height } = figure.layout;
  Plotly.downloadImage(figure, { format: "png", filename: "curves", width, height, scale: 2 });
}
