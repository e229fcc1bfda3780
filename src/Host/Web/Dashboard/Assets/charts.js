// A chart's lines are functions of all the runs and of the one whose details are shown.
const eachRun = metric => runs => runs.map(run => ({ label: runs.length > 1 ? run.name : "value", values: run.columns[metric] ?? [] }));

const eachStratum = kind => (_, run) => Object.keys(run.columns)
  .map(name => name.match(`^strata/(-?\\d+)/${kind}$`)).filter(Boolean).sort((a, b) => a[1] - b[1])
  .map(([name, stratum]) => ({
    label: stratum,
    color: Math.abs(stratum),
    values: kind === "share" ? Array.from({ length: run.count }, (_, index) => run.columns[name][index] ?? 0) : run.columns[name],
  }));

function eachBenchmark(_, run) {
  const names = [...new Set(run.evaluations.flatMap(evaluation => Object.keys(evaluation.scores)))];
  return names.map(label => ({ label, values: run.evaluations.map(evaluation => evaluation.scores[label]) }));
}

const charts = [
  { title: "Reward", into: "headline", lines: eachRun("critic/rewards/mean") },
  { title: "Searches a question", into: "headline", lines: eachRun("env/number_of_valid_search") },
  { title: "Share of each stratum", lines: eachStratum("share"), ofOneRun: true },
  { title: "Reward in each stratum", lines: eachStratum("reward"), ofOneRun: true },
  {
    title: "Reward variance", ofOneRun: true,
    lines: (_, run) => ["between", "within"].map(kind => ({ label: `${kind} strata`, values: run.columns[`strata/variance_${kind}`] ?? [] })),
  },
  { title: "Evaluation: exact match", lines: eachBenchmark, ofOneRun: true, steps: run => run.evaluations.map(evaluation => evaluation.step) },
  { title: "KL from the reference", lines: eachRun("actor/kl_loss") },
  { title: "Entropy", lines: eachRun("actor/entropy_loss") },
  { title: "Gradient norm", lines: eachRun("actor/grad_norm") },
  { title: "Tokens a second", lines: eachRun("tokens/per_second") },
];

function createPlot(chart, lines, data) {
  const axis = { stroke: themeColor("--faint"), grid: { stroke: themeColor("--line"), width: 1 }, ticks: { show: false }, font: "12px system-ui" };
  const size = () => ({ width: Math.max(120, chart.figure.clientWidth - 24), height: chart.into ? 190 : 140 });
  const wholeSteps = [1, 10, 100, 1000, 10000, 100000].flatMap(power => [power, 2 * power, 5 * power]);
  const plot = new uPlot({
    ...size(),
    scales: { x: { time: false } },
    axes: [{ ...axis, size: 26, incrs: wholeSteps }, { ...axis, size: 44, values: (_, ticks) => ticks.map(short) }],
    series: [
      { label: "step", value: (plot, step, _, index) => index == null ? plot.data[0].at(-1) ?? "–" : step },
      ...lines.map((line, index) => {
        const color = themeColor(`--c${(line.color ?? index) % 8}`);
        return {
          label: line.label, stroke: color, width: 1.5, points: { show: data[0].length < 3 || Boolean(chart.steps), size: 5, fill: color },
          value: (plot, value, series, at) => short(at == null ? plot.data[series].at(-1) : value),
        };
      }),
    ],
    legend: { markers: { fill: (plot, series) => plot.series[series].stroke?.(plot, series) } },
    hooks: { setSelect: [() => { chart.zoomed = true; }] },
  }, data, chart.figure);
  plot.over.addEventListener("dblclick", () => { chart.zoomed = false; });
  chart.resize = () => plot.setSize(size());
  return plot;
}

function drawCharts(runs, run) {
  for (const chart of charts.filter(chart => !chart.figure)) {
    chart.figure = byId(chart.into ?? "details").appendChild(element("figure", {}, element("h2")));
    new ResizeObserver(() => chart.resize?.()).observe(chart.figure);
  }
  for (const chart of charts) {
    const lines = chart.lines(runs, run);
    const count = chart.ofOneRun ? run.count : Math.max(...runs.map(other => other.count));
    const steps = chart.steps?.(run) ?? Array.from({ length: count }, (_, index) => index + 1);
    const data = [steps, ...lines.map(line => steps.map((_, index) => line.values[index] ?? null))];
    chart.figure.hidden = Boolean(chart.steps) && lines.length === 0;
    chart.figure.firstChild.textContent = chart.title + (chart.ofOneRun && runs.length > 1 ? ` · ${run.name}` : "");

    // A plot's lines and colours are fixed when it is made.
    const shape = JSON.stringify([lines.map(line => line.label), themeColor("--text"), steps.length < 3]);
    if (shape === chart.shape) {
      chart.plot.setData(data, !chart.zoomed);
    } else {
      chart.plot?.destroy();
      Object.assign(chart, { shape, plot: createPlot(chart, lines, data) });
    }
  }
}
