// Adds newly arrived steps to a run.
function absorb(run, news) {
  const { from, count, columns, others, warnings } = news.charts;
  const merged = {
    marks: [],
    ...news,
    others,
    columns: from > 0 ? run.columns : {},
    count: from + count,
    warnings: [...(from > 0 ? run.warnings : []), ...warnings].slice(-100),
  };
  for (const [name, values] of Object.entries(columns)) {
    const column = merged.columns[name] ??= [];
    values.forEach((value, index) => { column[from + index] = value; });
  }
  return merged;
}

// A live page asks every second, and a step may take a quarter of an hour.
let drawn = "";
function drawIfChanged(runs, run) {
  const state = JSON.stringify([runs.indexOf(run), run.epoch, run.count, run.evaluations.length, run.marks, themeColor("--text")]);
  if (state !== drawn) drawCharts(runs, run);
  drawn = state;
}

function show(runs, run) {
  document.title = `${run.name} · Strata`;
  byId("status").textContent =
    [run.name, run.state, `step ${run.count} of ${run.steps}`, run.alpha != null && `α ${run.alpha}`, run.activity !== run.state && run.activity].filter(Boolean).join(" · ");
  const warnings = [...run.warnings, ...(run.notices ?? [])].sort((a, b) => b.step - a.step);
  byId("warnings").hidden = warnings.length === 0;
  byId("warnings").replaceChildren(...warnings.map(warning => element("li", {}, `Step ${warning.step}: ${warning.text}`)));
  drawIfChanged(runs, run);
  showScores(runs);
  showDifferences(runs);
  showMarks(runs);
  showNodes(run.nodes);
}

function showReport(saved) {
  const runs = saved.map(run => absorb(null, run));
  const chosen = () => runs[byId("run").selectedIndex];
  byId("picker").hidden = runs.length < 2;
  byId("run").append(...runs.map(run => element("option", {}, run.name)));
  byId("run").onchange = () => {
    show(runs, chosen());
    exploreSaved(chosen().groups);
  };
  matchMedia("(prefers-color-scheme: dark)").onchange = () => show(runs, chosen());
  byId("run").onchange();
}

async function ask(path) {
  // A token stands after the # of the page's address, which a browser never sends anywhere.
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  const response = await fetch(path, { headers: token ? { Authorization: `Bearer ${token}` } : {} })
    .catch(() => { throw new Error("The node does not answer; the run may have ended."); });
  if (response.status === 401) throw new Error("Add #token= and the cluster's token to this page's address.");
  const body = await response.json();
  if (!response.ok) throw new Error(body.detail);
  return body;
}

async function followLive() {
  const moved = exploreLive(ask);
  for (let run = null; ; await new Promise(resume => setTimeout(resume, 1000))) {
    try {
      run = absorb(run, await ask(`api/run?after=${run?.count ?? 0}&epoch=${run?.epoch ?? ""}`));
      show([run], run);
      moved(run);
    } catch (error) {
      byId("status").textContent = error.message;
    }
  }
}

byId("choice").onsubmit = event => event.preventDefault();
const report = JSON.parse(byId("report").textContent);
if (report) showReport(report); else followLive();
