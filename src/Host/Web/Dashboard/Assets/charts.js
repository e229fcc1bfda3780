// The charts' figures, their legends and their controls.

let charts = usualCharts;

// Hiding a run hides it in every chart.
const keyOf = (chart, line) => line.run ? line.label : `${chart.title}: ${line.label}`;

const isShown = (chart, line) => !view.list("hide").includes(keyOf(chart, line));

const shownLines = chart => chart.drawn.filter(line => isShown(chart, line));

const stepsOfLines = chart => shownLines(chart).map(line => line.points.map(([step]) => step));

// Every figure under a chart is of one step. With no cursor, that is the last that all of its runs have reached.
function stepToRead(chart) {
  const { cursor } = timeline;
  const reached = shownLines(chart).map(line => (line.run ?? page.run).count).filter(count => count > 0);
  if (!chart.isSparse) return cursor ?? Math.min(timeline.shown[1], Math.max(...page.runs.map(run => run.count)), ...reached);
  if (cursor == null) return lastInCommon(stepsOfLines(chart).map(steps => steps.filter(step => step <= timeline.shown[1])));
  return ascending(stepsOfLines(chart).flat()).sort((a, b) => Math.abs(a - cursor) - Math.abs(b - cursor))[0];
}

function addFigure(chart) {
  const drawing = element("div");
  chart.cursor = element("div", { className: "cursor", hidden: true });
  chart.area = element("div", { className: "plot", tabIndex: 0, role: "application", ariaLabel: `${chart.title}, a chart` }, drawing, chart.cursor);
  chart.area.setAttribute("aria-describedby", "chart-help");
  chart.heading = element("h2");
  chart.legend = element("p", { className: "legend", onclick: event => toggle("hide", event.target.closest("button")?.value) });
  const remove = chart.isRequested && element("button", { type: "button", onclick: () => toggle("chart", chart.title) }, "Remove");
  chart.figure = element("figure", {}, remove, chart.heading, chart.area, chart.legend);
  byId(chart.into ?? "details").append(chart.figure);
  chart.plot = createPlot(drawing);
  followPointer(chart);
  followKeys(chart);
}

function toggle(list, value) {
  if (value == null) return;
  view.toggle(list, value);
  drawCharts();
}

function legendEntry(chart, line, step) {
  const isAlone = line.run && page.runs.length === 1;
  const content = [
    element("i", { className: `color-${line.color % 8}` }),
    isAlone ? "" : `${line.label} `,
    line.stride > 1 && `mean of ${line.stride} steps `,
    element("b", {}, short(valueAt(line, step))),
  ];
  return isAlone
    ? element("span", {}, ...content)
    : element("button", { type: "button", value: keyOf(chart, line), ariaPressed: String(isShown(chart, line)) }, ...content);
}

function showReadings() {
  for (const chart of charts.filter(chart => chart.figure)) {
    const step = stepToRead(chart);
    patch(chart.legend, [element("span", {}, `step ${step ?? "–"}`), ...chart.drawn.map(line => legendEntry(chart, line, step))]);
    chart.cursor.hidden = timeline.cursor == null || step == null;
    if (!chart.cursor.hidden) chart.cursor.style.left = `${pixelOf(step, chart.area)}px`;
  }
}

function followRequestedCharts() {
  const wanted = distinct(view.list("chart")).map(metric => charts.find(chart => chart.isRequested && chart.title === metric) ?? chartOfMetric(metric));
  for (const chart of charts.filter(chart => chart.isRequested && !wanted.includes(chart))) {
    chart.plot?.dispose();
    chart.figure?.remove();
  }
  charts = [...usualCharts, ...wanted];
}

const smoothing = () => Math.min(0.98, Math.max(0, view.number("smoothing") ?? 0.6));

function showControls() {
  const metrics = distinct(page.runs.flatMap(metricsOf)).sort();
  patch(byId("metric"), [element("option", { value: "" }, "A metric…"), ...metrics.map(name => element("option", { value: name }, name))]);
  byId("smoothing").value = smoothing();
  for (const [id, end] of [["from", 0], ["to", timeline.last]]) {
    if (document.activeElement !== byId(id)) byId(id).value = view.text(id);
    byId(id).placeholder = end;
  }
  byId("all-steps").disabled = view.text("from") === "" && view.text("to") === "";
}

function drawCharts() {
  const { runs, run } = page;
  timeline.last = Math.max(1, ...runs.map(one => one.count));
  followRequestedCharts();
  showControls();
  const marksOfRun = (marked, index) => marked.marks.map(mark => ({ ...mark, color: runs.length > 1 ? colorOf(index) : themeColor("--faint") }));
  for (const chart of charts) {
    chart.drawn = chart.lines(runs, run).map((line, index) => ({ color: index, ...line, index }));
    const isEmpty = Boolean(chart.isSparse) && !chart.isRequested && chart.drawn.every(line => line.points.length === 0);
    if (!chart.figure && isEmpty) continue;
    if (!chart.figure) addFigure(chart);
    chart.figure.hidden = isEmpty;
    chart.figure.style.order = charts.indexOf(chart);
    patch(chart.heading, [chart.title + (chart.ofOneRun && runs.length > 1 ? ` · ${run.name}` : "")]);
    const marks = runs.flatMap((marked, index) => chart.ofOneRun && marked !== run ? [] : marksOfRun(marked, index));
    drawPlot(chart, shownLines(chart), marks, smoothing(), timeline.shown);
  }
  showReadings();
}

for (const id of ["smoothing", "from", "to"]) {
  byId(id).oninput = () => {
    view.change({ [id]: byId(id).value });
    drawCharts();
  };
}
byId("all-steps").onclick = () => timeline.zoom(0, Infinity);
byId("add").onclick = () => {
  const metric = byId("metric").value;
  if (metric !== "" && !view.list("chart").includes(metric)) toggle("chart", metric);
};
