// The table of a folder too large to list: a few places, the same for all curves, or any row.

const OVERVIEW_PLACES = data.isJoined ? 11 : 31;
const ROWS_AT_ONCE = 100;

const withCurve = (curve) => pointsOf(curve).map((point) => ({ curve, point }));
const inOrder = (rows) => (data.isJoined ? rows : rows.sort((a, b) => xs[a.point] - xs[b.point]));

function overviewRows() {
  const places = placesOf(view.shown);
  const step = (places.length - 1) / (OVERVIEW_PLACES - 1);
  const kept = new Set(Array.from({ length: OVERVIEW_PLACES }, (_, n) => places[Math.round(n * step)]));
  const isKept = ({ point }) => kept.has(xs[point]) || isNaN(xs[point]);
  const rowsOf = (curve) => {
    const rows = withCurve(curve);
    const own = rows.filter(isKept);
    // A curve on a grid of its own would have no row at all.
    return own.length || !data.isJoined ? own : [...new Set([rows[0], rows.at(-1)])];
  };
  return inOrder(view.shown.flatMap(rowsOf)).slice(0, data.mostCurves * (OVERVIEW_PLACES + 1));
}

function foundRows(wanted) {
  const isFound = ({ point }) =>
    placeText(xs[point]) === wanted ||
    xs[point] === Number(wanted) ||
    statusOf(point) === wanted ||
    data.pointNames[point]?.includes(wanted);
  const rows = view.chosen.flatMap(withCurve);
  return inOrder(wanted ? rows.filter(isFound) : rows);
}

function cellsOf(point) {
  const listed = [data.x, ...data.quantities.filter((each) => each.isListed)];
  const figures = listed.map((each) => written(valuesOf(each)[point], each.form));
  figures[0] = placeText(xs[point]);
  return [...data.pointNames.slice(point, point + 1), ...figures, statusOf(point)];
}

function listRows() {
  const [table, part] = [byId("rows").querySelector("table"), byId("part")];
  const wanted = byId("find").value.trim();
  const isOverview = byId("extent").selectedIndex === 0 && !wanted;
  let rows = isOverview ? overviewRows() : foundRows(wanted);
  let note = "This is an overview, at evenly spaced places. List every row, or find one, for the rest.";
  part.disabled = isOverview;
  if (!isOverview) {
    part.max = Math.max(1, Math.ceil(rows.length / ROWS_AT_ONCE));
    const first = ROWS_AT_ONCE * (Math.min(Math.max(Math.floor(part.value), 1), part.max) - 1);
    const last = Math.min(first + ROWS_AT_ONCE, rows.length);
    note = `Rows ${count(first + 1)} to ${count(last)} of ${count(rows.length)}.`;
    rows = rows.slice(first, last);
  }
  byId("listing").textContent = rows.length ? note : "There is no such row.";
  const heads = [...table.tHead.rows[0].cells];
  const body = element("tbody");
  rows.forEach(({ curve, point }, n) => {
    if (data.isJoined && curves.length > 1 && curve !== rows[n - 1]?.curve) {
      const heading = Object.assign(element("th", "text", unbroken(curve.label)), { colSpan: heads.length });
      body.append(element("tr", "", heading));
    }
    body.append(element("tr", "", ...cellsOf(point).map((x, k) => element("td", heads[k].className, x))));
  });
  table.replaceChildren(table.tHead, body);
}

function listFromTheStart() {
  byId("part").value = 1;
  listRows();
}

if (data.isLarge) {
  byId("extent").onchange = byId("find").oninput = listFromTheStart;
  byId("part").oninput = listRows;
}
