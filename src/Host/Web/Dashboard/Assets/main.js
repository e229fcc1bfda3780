// runs are all that the page compares, and run is the one whose details it shows.
const page = { runs: [], run: null, heardAt: null };

// Adds newly arrived steps to a run.
function absorb(run, news) {
  const { from, count, columns, others, warnings } = news.charts;
  const merged = {
    marks: [],
    notices: [],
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
function drawIfChanged({ runs, run }) {
  const state = JSON.stringify([runs.indexOf(run), run.epoch, run.count, run.evaluations.length, run.marks]);
  if (state !== drawn) drawCharts();
  drawn = state;
}

function show(runs, run) {
  Object.assign(page, { runs, run });
  byId("main").hidden = false;
  showStatus(run, null);
  drawIfChanged(page);
  showScores(runs);
  showDifferences(runs);
  showMarks(runs);
  showNodes(run.nodes);
}

async function startExploring(source) {
  useSource(source);
  await explore();
  if (byId("finder").open) find();
}

function showReport(saved) {
  const runs = saved.map(run => absorb(null, run));
  const showChosen = () => {
    const run = runs.find(one => one.name === view.text("run")) ?? runs[0];
    byId("run").value = run.name;
    show(runs, run);
    startExploring(savedSource(run.groups));
  };
  byId("picker").hidden = runs.length < 2;
  byId("run").append(...runs.map(run => element("option", { value: run.name }, run.name)));
  byId("run").onchange = () => {
    view.change({ run: byId("run").value });
    showChosen();
  };
  showChosen();
}

// A node's last word is the run's report. If that could not read the journal, the page may know more steps itself.
function withEnding(known, last) {
  const { state, activity, notices, report, groups, done, is_last } = last;
  return last.lack && known ? { ...known, state, activity, notices, report, groups, done, is_last, nodes: null } : absorb(null, last);
}

function showNews(news) {
  const before = page.run;
  if (news.is_last && before?.is_last) return;
  const run = news.is_last ? withEnding(before, news) : absorb(before, news);
  page.heardAt = Date.now();
  show([run], run);
  if (run.is_last && before) {
    useSource(savedSource([...explorer.shown, ...run.groups]));
    if (explorer.shown.length === 0) explore();
  } else if (run.is_last || run.epoch !== before?.epoch) {
    startExploring(run.is_last ? savedSource(run.groups) : liveSource);
  } else if (explorer.shown.length === 0 && (run.count !== before.count || run.evaluations.length !== before.evaluations.length)) {
    explore();
  } else {
    showChoice();
  }
}

// The node holds each request for a second, so no timer is needed, which a hidden tab would slow. After an ending the page
// goes on asking now and then, in case the run is resumed at the same address.
async function followLive() {
  const name = Math.random().toString(36).slice(2);
  for (let again = ""; ; again = "&again=1") {
    const known = page.run?.is_last ? null : page.run;
    const news = await ask(`api/run?page=${name}&after=${known?.count ?? 0}&epoch=${known?.epoch ?? ""}${again}`).catch(error => error);
    if (!(news instanceof Error)) showNews(news);
    else if (page.run) showStatus(page.run, news.message);
    else patch(byId("status"), [news.message]);
    const isPaced = news instanceof Error ? news.status === 503 : !news.is_last;
    if (!isPaced) await new Promise(resume => setTimeout(resume, page.run?.is_last ? 15000 : 2000));
  }
}

document.onsubmit = event => event.preventDefault();
matchMedia("(prefers-color-scheme: dark)").onchange = () => page.run && drawCharts();
const report = JSON.parse(byId("report").textContent);
if (report) showReport(report); else followLive();
