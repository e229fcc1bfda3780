// What each chart shows. Its lines are a function of all the runs and of the one whose details are shown.
// A line is { label, points: [[step, value], …] }. It may have a colour's number, the run that it stands for, and a
// stride: the number of steps that each point is the mean of.

// An evaluation may end after its step has reached the page, and step 0 has nothing else.
const isOfEvaluations = metric => metric.startsWith("val/");

const metricsOf = run => [run.columns, run.others, ...run.evaluations.map(evaluation => evaluation.metrics)].flatMap(Object.keys);

const evaluated = (run, scoreOf) => run.evaluations.map(evaluation => [evaluation.step, scoreOf(evaluation)]).filter(([, score]) => score != null);

function lineOf(run, metric) {
  if (isOfEvaluations(metric)) return { points: evaluated(run, evaluation => evaluation.metrics[metric]) };
  const { stride, values } = run.others[metric] ?? { stride: 1, values: run.columns[metric] ?? [] };
  const points = Array.from(values, (value, index) => [Math.min(run.count, (index + 1) * stride), value]);
  return { stride, points: points.filter(([, value]) => value != null) };
}

const ofEachRun = lineOfRun => runs => runs.map(run => ({ ...lineOfRun(run), label: run.name, run }));

const eachRun = metric => ofEachRun(run => lineOf(run, metric));

const eachRunEvaluated = field => ofEachRun(run =>
  ({ points: evaluated(run, evaluation => evaluation[field] && mean(Object.values(evaluation[field]))) }));

// A stratum that a step lacks has a share of 0 there, and no reward.
const eachStratum = kind => (_, run) => Object.keys(run.columns)
  .map(name => name.match(`^strata/(-?\\d+)/${kind}$`))
  .filter(Boolean)
  .sort((a, b) => a[1] - b[1])
  .map(([name, stratum]) => ({
    label: `${stratum}:`,
    color: Math.abs(stratum),
    points: kind === "share" ? Array.from({ length: run.count }, (_, index) => [index + 1, run.columns[name][index] ?? 0]) : lineOf(run, name).points,
  }));

const eachOf = metrics => (_, run) => Object.entries(metrics).map(([label, metric]) => ({ ...lineOf(run, metric), label }));

const eachBenchmark = (_, run) => distinct(run.evaluations.flatMap(evaluation => Object.keys(evaluation.scores)))
  .map(label => ({ label, points: evaluated(run, evaluation => evaluation.scores[label]) }));

const usualCharts = [
  { title: "Reward", into: "headline", lines: eachRun("critic/rewards/mean") },
  { title: "Searches a question", into: "headline", lines: eachRun("env/number_of_valid_search") },
  { title: "Evaluation: exact match", into: "headline", lines: eachRunEvaluated("scores"), isSparse: true },
  { title: "Exact match by benchmark", into: "headline", lines: eachBenchmark, ofOneRun: true, isSparse: true },
  { title: "Evaluation: reward", into: "headline", lines: eachRunEvaluated("rewards"), isSparse: true },
  { title: "Share of each stratum", lines: eachStratum("share"), ofOneRun: true },
  { title: "Reward in each stratum", lines: eachStratum("reward"), ofOneRun: true },
  {
    title: "Reward variance",
    lines: eachOf({ "between strata": "strata/variance_between", "within strata": "strata/variance_within" }),
    ofOneRun: true,
  },
  {
    title: "Share of the advantages",
    lines: eachOf({ "from SAN": "strata/from_san", "from GN": "strata/from_gn", "silent strata": "strata/no_signal" }),
    ofOneRun: true,
  },
  { title: "KL from the reference", lines: eachRun("actor/kl_loss") },
  { title: "Entropy", lines: eachRun("actor/entropy_loss") },
  { title: "Gradient norm", lines: eachRun("actor/grad_norm") },
  { title: "Tokens a second", lines: eachRun("tokens/per_second") },
];

const chartOfMetric = metric => ({ title: metric, into: "requested", lines: eachRun(metric), isRequested: true, isSparse: isOfEvaluations(metric) });

// Undefined if the line has none for that very step. An older step's value would be a wrong one.
function valueAt(line, step) {
  const [found, value] = line.points.find(([other]) => other >= step) ?? [];
  return (step > 0 || found === 0) && found - step < (line.stride ?? 1) ? value : undefined;
}

// The last of some steps that every list has; or else the last of any.
function lastInCommon(lists) {
  const all = ascending(lists.flat());
  return all.findLast(step => lists.every(list => list.length === 0 || list.includes(step))) ?? all.at(-1);
}
