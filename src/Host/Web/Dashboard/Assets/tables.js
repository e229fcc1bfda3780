// Each run's first and last evaluation. The first may be of a sample, so each score has its number of questions.
function showScores(runs) {
  const ends = evaluations => evaluations.length > 1 ? [evaluations[0], evaluations.at(-1)] : evaluations;
  const rows = runs.flatMap(run => ends(run.evaluations).map(evaluation => ({ run, ...evaluation })));
  const names = [...new Set(rows.flatMap(row => Object.keys(row.scores)))];
  const cell = (score, count) => score == null ? "–" : `${(100 * score).toFixed(1)} (${count})`;
  byId("evaluation").hidden = rows.length === 0;
  fillTable(byId("scores"), ["Run", "Step", ...names, "Avg."], rows.map(({ run, step, scores, counts }) => [
    run.name,
    step,
    ...names.map(name => cell(scores[name], counts[name])),
    cell(mean(Object.values(scores)), sum(Object.values(counts))),
  ]));
}

function showDifferences(runs) {
  const keys = [...new Set(runs.flatMap(run => Object.keys(run.settings ?? {})))];
  byId("differences").hidden = runs.length < 2;
  const rows = keys.map(key => [key, ...runs.map(run => run.settings[key] ?? "–")]);
  fillTable(byId("settings"), ["Setting", ...runs.map(run => run.name)], rows.length > 0 ? rows : [["None"]]);
}

function showMarks(runs) {
  const textOf = (run, mark) => `${runs.length > 1 ? `${run.name}, step` : "Step"} ${mark.step}: ${mark.text}`;
  byId("marks").textContent = runs.flatMap(run => run.marks.map(mark => textOf(run, mark))).join(" · ");
}

function showNodes(nodes) {
  byId("cluster").hidden = !nodes;
  fillTable(byId("nodes"), ["Address", "Status", "Roles", "Shards", "Prompts", "Weights version"], (nodes ?? []).map(node => {
    const shards = Object.values(node.shards);
    return [node.address, node.status, node.roles.join(", "), shards.length, sum(shards), node.weights_version ?? "–"];
  }));
}
