// The menus, the legend and the buttons, and the page's start.

const menus = () => [...byId("controls").querySelectorAll("select")];

function addFilters() {
  for (const filter of data.filters) {
    const options = ["all", ...filter.choices].map((choice) => new Option(choice));
    filter.select = element("select", "", ...options);
    Object.assign(filter.select, { name: filter.name, autocomplete: "off" });
    byId("controls").append(element("label", "", filter.name, filter.select));
  }
  // A large folder starts with as many curves as can be told apart.
  for (const filter of data.isLarge ? data.filters.slice(1).reverse() : []) {
    if (curves.filter(isChosen).length > data.mostCurves) filter.select.selectedIndex = 1;
  }
}

function isChosen(curve) {
  return data.filters.every(({ select, picks }) =>
    [0, picks[curve.number] + 1].includes(select.selectedIndex),
  );
}

function choose() {
  view.chosen = curves.filter(isChosen);
  view.shown = view.chosen.slice(0, data.mostCurves);
  byId("legend").replaceChildren(...view.shown.map(legendEntry));
  const listed = new Set((data.isLarge ? view.shown : view.chosen).map((x) => String(x.number)));
  for (const rows of document.querySelectorAll("[data-curve]")) {
    if (rows.hidden === listed.has(rows.dataset.curve)) rows.hidden = !rows.hidden;
  }
  if (data.isLarge) listFromTheStart();
  drawTheChoice();
}

// A zoom that holds nothing of the new choice is undone.
function drawTheChoice() {
  const ys = valuesOf(quantity());
  const isSeen = (point) => isInView(xs[point]) && canDraw(ys[point]);
  zoomTo(visibleCurves().some((curve) => pointsOf(curve).some(isSeen)) ? view.range : null);
}

function zoomTo(range) {
  view.range = range;
  clearReadout();
  draw();
}

// `shift` and `width` are shares of what is in view. The view stays within the curves.
function move(shift, width) {
  const places = placesOf(visibleCurves());
  const [first, last] = [places[0], places.at(-1)].map(onAxis);
  const [low, high] = view.range?.map(onAxis) ?? [first, last];
  const half = (width * (high - low)) / 2;
  if (!(2 * half < last - first)) return zoomTo(null);
  const middle = (low + high) / 2 + shift * (high - low);
  const kept = Math.max(first + half, Math.min(middle, last - half));
  zoomTo([kept - 1.000001 * half, kept + 1.000001 * half].map(offAxis));
}

function legendEntry(curve) {
  const button = element("button", "", sampleOf(curve), unbroken(curve.label));
  button.setAttribute("aria-pressed", !curve.isHidden);
  button.onclick = () => {
    curve.isHidden = !curve.isHidden;
    button.setAttribute("aria-pressed", !curve.isHidden);
    drawTheChoice();
  };
  return button;
}

// After Back, a browser would fill in the menus once the plot is drawn. So that is turned off, and
// the page keeps their values itself.
function restoreMenus() {
  menus().forEach((menu, n) => {
    const value = history.state?.menus?.[n];
    if ([...menu.options].some((option) => option.value === value)) menu.value = value;
  });
}

function chooseScale() {
  byId("scale").value = quantity().isLogarithmic ? "log" : "linear";
}

function setPrinting(is) {
  isPrinting = is;
  zoomTo(view.range);
}

byId("controls").onchange = ({ target }) => {
  if (target.id === "quantity") chooseScale();
  choose();
  history.replaceState({ menus: menus().map((menu) => menu.value) }, "");
};
byId("zoom-in").onclick = () => move(0, 0.5);
byId("zoom-out").onclick = () => move(0, 2);
byId("move-left").onclick = () => move(-0.5, 1);
byId("move-right").onclick = () => move(0.5, 1);
byId("show-all").onclick = () => zoomTo(null);
byId("save").onclick = savePicture;
for (const button of document.querySelectorAll("[data-copies]")) {
  button.onclick = () => {
    getSelection().selectAllChildren(byId(button.dataset.copies));
    document.execCommand("copy");
  };
}
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));

setLooks();
addFilters();
chooseScale();
restoreMenus();
choose();
plot.on("plotly_relayout", (change) => {
  const { autorange, range } = plot.layout.xaxis;
  if (Object.keys(change).some((key) => key.startsWith("xaxis"))) {
    zoomTo(autorange ? null : range.map(offAxis));
  }
});
