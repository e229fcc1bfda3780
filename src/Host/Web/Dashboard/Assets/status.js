// How the run stands, how it has ended, and its warnings.

// A report that could not read the journal has fewer steps than were done.
const stepsDone = run => Math.max(run.count, run.done ?? 0);

const endings = {
  finished: run => `Finished after step ${stepsDone(run)}.`,
  stopped: run => `Stopped after step ${stepsDone(run)} of ${run.steps}. The same command resumes.`,
  failed: run => `Failed after step ${stepsDone(run)} of ${run.steps}.`,
  killed: run => `Killed, or crashed, after step ${stepsDone(run)} of ${run.steps}. The same command resumes.`,
  unfinished: run => `Not finished: ${stepsDone(run)} of ${run.steps} steps are done.`,
};

const hasEnded = run => Object.hasOwn(endings, run.state);

const timeOf = moment => new Date(moment).toLocaleString();

// trouble is why the node has given no news; null while it does.
function showStatus(run, trouble) {
  document.title = `${hasEnded(run) ? `${run.state} · ` : ""}${run.name} · Strata`;
  const isCurrent = !hasEnded(run) && !trouble;
  const parts = [
    run.name,
    `${trouble && !hasEnded(run) ? "last seen " : ""}${run.state} · step ${stepsDone(run)} of ${run.steps}`,
    run.method,
    isCurrent && run.time_left && `about ${run.time_left} left`,
    isCurrent && run.activity !== run.state && run.activity,
  ];
  patch(byId("status"), parts.filter(Boolean).map((part, index) => element("span", {}, index > 0 && " · ", part)));
  showEnding(run, trouble);
  showWarnings(run);
}

function headlineOf(run, trouble) {
  if (hasEnded(run)) return endings[run.state](run);
  if (trouble) return `${trouble} This is the run as it was at ${timeOf(page.heardAt)}.`;
  return run.written && `The run was still going when this report was written, at ${timeOf(run.written)}.`;
}

function showEnding(run, trouble) {
  const headline = headlineOf(run, trouble);
  const paragraphs = [run.state === "failed" && run.activity, run.lack, run.report && ["Its report is ", element("code", {}, run.report)]];
  byId("ending").className = hasEnded(run) ? run.state : "";
  patch(byId("ending"), headline ? [element("b", {}, headline), ...paragraphs.filter(Boolean).map(text => element("p", {}, ...[text].flat()))] : []);
}

function showWarnings(run) {
  const all = [...run.warnings, ...run.notices].sort((a, b) => b.step - a.step);
  const itemsOf = warnings => warnings.map(warning => element("li", {}, `Step ${warning.step}: ${warning.text}`));
  const [standing, passed] = [all.filter(warning => !warning.has_passed), all.filter(warning => warning.has_passed)];
  byId("warnings").hidden = standing.length === 0;
  patch(byId("warnings"), itemsOf(standing));
  byId("passed").hidden = passed.length === 0;
  patch(byId("passed").firstChild, [`${counted(passed.length, "warning has", "warnings have")} cleared`]);
  patch(byId("passed").lastChild, itemsOf(passed));
}
