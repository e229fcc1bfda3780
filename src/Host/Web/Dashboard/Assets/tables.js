// Each run's first and last evaluation, and the last that all of them have, side by side.
// The first may be of a sample, so each score has its number of questions.
function showScores(runs) {
  const stepsOfRuns = runs.map(run => run.evaluations.map(evaluation => evaluation.step));
  const steps = ascending([...stepsOfRuns.flatMap(own => [own[0], own.at(-1)]), lastInCommon(stepsOfRuns)].filter(step => step != null));
  const rows = steps.flatMap(step => runs.flatMap(run =>
    run.evaluations.filter(evaluation => evaluation.step === step).map(evaluation => ({ run, ...evaluation }))));
  const names = distinct(rows.flatMap(row => Object.keys(row.scores)));
  const cell = (score, count) => score == null ? "–" : `${(100 * score).toFixed(1)} (${count})`;
  byId("evaluation").hidden = rows.length === 0;
  fillTable(byId("scores"), ["Step", "Run", ...names, "Avg."], rows.map(({ run, step, scores, counts }) => [
    step,
    run.name,
    ...names.map(name => cell(scores[name], counts[name])),
    cell(mean(Object.values(scores)), sum(Object.values(counts))),
  ]));
}

function showDifferences(runs) {
  const keys = distinct(runs.flatMap(run => Object.keys(run.settings ?? {})));
  byId("differences").hidden = runs.length < 2;
  const rows = keys.map(key => [key, ...runs.map(run => run.settings[key] ?? "–")]);
  fillTable(byId("settings"), ["Setting", ...runs.map(run => run.name)], rows.length > 0 ? rows : [["None"]]);
}

function showMarks(runs) {
  const textOf = (run, mark) => `${runs.length > 1 ? `${run.name}, step` : "Step"} ${mark.step}: ${mark.text}`;
  patch(byId("marks"), [runs.flatMap(run => run.marks.map(mark => textOf(run, mark))).join(" · ")].filter(Boolean));
}

function showNodes(nodes) {
  byId("cluster").hidden = !nodes;
  fillTable(byId("nodes"), ["Address", "Status", "Roles", "Shards", "Prompts", "Weights version"], (nodes ?? []).map(node => {
    const shards = Object.values(node.shards);
    return [node.address, node.status, node.roles.join(", "), shards.length, sum(shards), node.weights_version ?? "–"];
  }));
}
