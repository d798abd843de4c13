// Every curve's value at one place, which a pointer, a finger or the arrow keys pick.

const [readout, cursor] = ["readout", "cursor"].map(byId);
let placeRead = null;
let placesInView = null;

const readablePlaces = () => (placesInView ??= placesOf(visibleCurves()).filter(isInView));
const plotArea = () => plot.querySelector(".nsewdrag").getBoundingClientRect();

function clearReadout() {
  readout.replaceChildren();
  cursor.hidden = true;
  placeRead = placesInView = null;
}

function valueText(point) {
  const [text, status] = [written(valuesOf(quantity())[point], quantity().form), statusOf(point)];
  return status === "ok" ? text : `${text} (${status.replace("_", " ")})`;
}

function linesAt(curve, place) {
  const line = (name, value) =>
    element("div", "", sampleOf(curve), unbroken(name), element("b", "whole", value));
  const points = pointsOf(curve).filter((n) => xs[n] === place || isNaN(xs[n]));
  if (!data.isJoined) {
    return points.slice(0, data.mostCurves).map((n) => line(`Block ${data.pointNames[n]}`, valueText(n)));
  }
  const name = (n) => (isNaN(xs[n]) ? `${curve.label}, ${data.placeless}` : curve.label);
  const lines = points.map((n) => line(name(n), valueText(n)));
  return lines.length ? lines : [line(curve.label, "no point here")];
}

function read(place) {
  if (place === undefined || place === placeRead) return;
  placeRead = place;
  const title = `${quantity().title} at ${data.x.title}: ${placeText(place)}`;
  const lines = visibleCurves().flatMap((curve) => linesAt(curve, place));
  readout.replaceChildren(element("p", "", unbroken(title)), ...lines);
  const [area, frame, [low, high]] = [plotArea(), plot.getBoundingClientRect(), plot.layout.xaxis.range];
  const share = (onAxis(place) - low) / (high - low);
  readout.className = share < 0.5 ? "right" : "left";
  const [left, top] = [area.left - frame.left + share * area.width, area.top - frame.top];
  Object.assign(cursor.style, { left: `${left}px`, top: `${top}px`, height: `${area.height}px` });
  cursor.hidden = false;
}

function readAtPointer({ clientX }) {
  const [area, [low, high]] = [plotArea(), plot.layout.xaxis.range];
  const wanted = low + ((high - low) * (clientX - area.left)) / area.width;
  read(nearest(readablePlaces(), (place) => Math.abs(onAxis(place) - wanted)));
}

function readByKey(event) {
  const places = readablePlaces();
  const now = places.indexOf(placeRead);
  const steps = { ArrowRight: now + 1, ArrowLeft: now - 1, Home: 0, End: Infinity };
  if (["Escape", "Tab"].includes(event.key)) clearReadout();
  if (!(event.key in steps) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  read(places[Math.max(0, Math.min(steps[event.key], places.length - 1))]);
}

plot.addEventListener("pointermove", readAtPointer);
plot.addEventListener("pointerdown", readAtPointer);
plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && clearReadout());
plot.addEventListener("pointercancel", clearReadout);
plot.addEventListener("keydown", readByKey);
// Plotly would take a swipe for a zoom, but it is meant to scroll the page.
plot.addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });
