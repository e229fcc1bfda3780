// A chart's lines are functions of all the runs and of the one whose details are shown.

// An evaluation may end after its step has reached the page, and step 0 has nothing else.
const isOfEvaluations = metric => metric.startsWith("val/");

const metricsOf = run => [run.columns, run.others, ...run.evaluations.map(evaluation => evaluation.metrics)].flatMap(Object.keys);

function pointsOf(run, metric) {
  if (isOfEvaluations(metric)) {
    return run.evaluations.filter(evaluation => metric in evaluation.metrics).map(evaluation => [evaluation.step, evaluation.metrics[metric]]);
  }
  const { stride, values } = run.others[metric] ?? { stride: 1, values: run.columns[metric] ?? [] };
  return Array.from(values, (value, index) => [Math.min(run.count, (index + 1) * stride), value]).filter(([, value]) => value != null);
}

const labelOf = (run, runs) => runs.length > 1 ? run.name : "latest";

const eachRun = metric => runs => runs.map(run => ({ label: labelOf(run, runs), points: pointsOf(run, metric) }));

// A stratum that a step lacks has a share of 0 there, and no reward.
const eachStratum = kind => (_, run) => Object.keys(run.columns)
  .map(name => name.match(`^strata/(-?\\d+)/${kind}$`))
  .filter(Boolean)
  .sort((a, b) => a[1] - b[1])
  .map(([name, stratum]) => ({
    label: `${stratum}:`,
    color: Math.abs(stratum),
    points: kind === "share" ? Array.from({ length: run.count }, (_, index) => [index + 1, run.columns[name][index] ?? 0]) : pointsOf(run, name),
  }));

const eachVariance = (_, run) => ["between", "within"]
  .map(kind => ({ label: `${kind} strata`, points: pointsOf(run, `strata/variance_${kind}`) }));

const eachSource = (_, run) => [["from SAN", "from_san"], ["from GN", "from_gn"], ["silent strata", "no_signal"]]
  .map(([label, name]) => ({ label, points: pointsOf(run, `strata/${name}`) }));

const eachRunEvaluated = field => runs => runs.map(run => ({
  label: labelOf(run, runs),
  points: run.evaluations.filter(evaluation => evaluation[field]).map(evaluation => [evaluation.step, mean(Object.values(evaluation[field]))]),
}));

function eachBenchmark(_, run) {
  const names = new Set(run.evaluations.flatMap(evaluation => Object.keys(evaluation.scores)));
  return [...names].map(label => ({ label, points: run.evaluations.map(evaluation => [evaluation.step, evaluation.scores[label]]) }));
}

const charts = [
  { title: "Reward", into: "headline", lines: eachRun("critic/rewards/mean") },
  { title: "Searches a question", into: "headline", lines: eachRun("env/number_of_valid_search") },
  { title: "Evaluation: exact match", into: "headline", lines: eachRunEvaluated("scores"), isSparse: true },
  { title: "Exact match by benchmark", into: "headline", lines: eachBenchmark, ofOneRun: true, isSparse: true },
  { title: "Evaluation: reward", into: "headline", lines: eachRunEvaluated("rewards"), isSparse: true },
  { title: "Share of each stratum", lines: eachStratum("share"), ofOneRun: true },
  { title: "Reward in each stratum", lines: eachStratum("reward"), ofOneRun: true },
  { title: "Reward variance", lines: eachVariance, ofOneRun: true },
  { title: "Share of the advantages", lines: eachSource, ofOneRun: true },
  { title: "KL from the reference", lines: eachRun("actor/kl_loss") },
  { title: "Entropy", lines: eachRun("actor/entropy_loss") },
  { title: "Gradient norm", lines: eachRun("actor/grad_norm") },
  { title: "Tokens a second", lines: eachRun("tokens/per_second") },
];

function addFigure(chart) {
  const area = element("div", { className: "plot" });
  chart.heading = element("h2");
  chart.legend = element("p", { className: "legend" });
  chart.figure = element("figure", {}, chart.heading, area, chart.legend);
  if (chart.isRequested) chart.figure.prepend(element("button", { type: "button", onclick: () => removeChart(chart) }, "Remove"));
  byId(chart.into ?? "details").append(chart.figure);
  chart.plot = createPlot(area);
}

function removeChart(chart) {
  charts.splice(charts.indexOf(chart), 1);
  chart.plot.dispose();
  chart.figure.remove();
}

function legendEntry(line, index) {
  const swatch = element("i");
  swatch.style.background = colorOf(line, index);
  return element("span", {}, swatch, `${line.label} `, element("b", {}, short(line.points.at(-1)?.[1])));
}

// The list is left alone while it stays the same, since changing it would close it under the pointer.
function offerMetrics(runs, redraw) {
  const names = [...new Set(runs.flatMap(metricsOf))].sort();
  const select = byId("metric");
  if (select.length !== names.length + 1) select.replaceChildren(select.options[0], ...names.map(name => element("option", { value: name }, name)));
  select.onchange = () => {
    const metric = select.value;
    select.selectedIndex = 0;
    if (!charts.some(chart => chart.title === metric)) {
      charts.push({ title: metric, into: "requested", lines: eachRun(metric), isRequested: true, isSparse: isOfEvaluations(metric) });
    }
    redraw();
  };
}

function drawCharts(runs, run) {
  const redraw = () => drawCharts(runs, run);
  byId("smoothing").oninput = redraw;
  offerMetrics(runs, redraw);
  const marksOfRun = (marked, index) => marked.marks.map(mark => ({ ...mark, color: runs.length > 1 ? colorOf({}, index) : themeColor("--faint") }));
  for (const chart of charts) {
    const lines = chart.lines(runs, run);
    const isEmpty = Boolean(chart.isSparse) && lines.every(line => line.points.length === 0);
    if (!chart.figure && isEmpty) continue;
    if (!chart.figure) addFigure(chart);
    chart.figure.hidden = isEmpty;
    chart.figure.style.order = charts.indexOf(chart);
    chart.heading.textContent = chart.title + (chart.ofOneRun && runs.length > 1 ? ` · ${run.name}` : "");
    chart.legend.replaceChildren(...lines.map(legendEntry));
    const marks = runs.flatMap((marked, index) => chart.ofOneRun && marked !== run ? [] : marksOfRun(marked, index));
    drawPlot(chart, lines, marks, +byId("smoothing").value);
  }
}
