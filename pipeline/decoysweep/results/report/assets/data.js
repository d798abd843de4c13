// A report's points and curves. Users' text goes into the page as text, and never as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const count = (number) => number.toLocaleString("en");

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), className ? { className } : {});
  made.append(...children);
  return made;
}

// A line may break after a minus sign, which would cut 1e-07 in two.
function unbroken(text) {
  const parts = text.split(/(\d[\d.]*e[+-]\d+)/);
  return element("span", "", ...parts.map((x, n) => (n % 2 ? element("span", "whole", x) : x)));
}

function valuesOf(column) {
  if (!column.values) {
    const text = atob(column.packed);
    const bytes = new Uint8Array(text.length);
    for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
    column.values = new Float64Array(bytes.buffer);
  }
  return column.values;
}

// As Python's format writes it, for the forms .Ne, .Ng and ,.Nf, so that all tables agree.
function written(value, form) {
  if (isNaN(value)) return "–";
  const digits = Number(form.match(/\d+/));
  const power = (places) => value.toExponential(places).replace(/e([+-])(\d)$/, "e$10$2");
  if (form.endsWith("e")) return power(digits);
  if (form.endsWith("f")) {
    const exact = Number.isInteger(value) && !digits ? BigInt(value) : value.toFixed(digits);
    return String(exact).replace(/(?<!\.\d*)\B(?=(\d{3})+(?!\d))/g, ",");
  }
  const exponent = Number(power(digits - 1).split("e")[1]);
  if (exponent < -4 || exponent >= digits) return power(digits - 1).replace(/\.?0*e/, "e");
  return String(Number(value.toPrecision(digits)));
}

const xs = valuesOf(data.x);
const placeText = (place) => (isNaN(place) ? data.placeless : written(place, data.x.form));
const statusOf = (point) => data.statuses.choices[data.statuses.picks[point]];
const onAxis = (place) => (data.x.isLogarithmic ? Math.log10(place) : place);
const offAxis = (end) => (data.x.isLogarithmic ? 10 ** end : end);

let stop = 0;
const curves = data.labels.map((label, number) => {
  const start = stop;
  stop += data.sizes[number];
  return { label, number, start, stop, isHidden: false };
});
const pointsOf = ({ start, stop }) => Array.from({ length: stop - start }, (_, n) => start + n);

// Every place at which one of these curves has a point, in order.
function placesOf(some) {
  const places = new Set(some.flatMap(pointsOf).map((point) => xs[point]));
  places.delete(NaN);
  return Float64Array.from(places).sort();
}

function nearest(items, distance) {
  return items.reduce((best, each) => (distance(each) < distance(best) ? each : best), items[0]);
}

// What the reader has picked. `shown` are the first of `chosen`, and `range` is the zoom, if any.
const view = { chosen: [], shown: [], range: null };
const quantity = () => data.quantities[byId("quantity").selectedIndex];
const isLogarithmicScale = () => byId("scale").value === "log";
const visibleCurves = () => view.shown.filter((curve) => !curve.isHidden);
const isInView = (place) => !view.range || (place >= view.range[0] && place <= view.range[1]);
