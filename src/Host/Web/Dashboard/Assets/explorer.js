function figureOf(label, value) {
  const rounded = Math.abs(value) < 0.005 ? 0 : value;
  return element("span", { className: rounded > 0 ? "up" : rounded < 0 ? "down" : "" }, `${label} ${rounded > 0 ? "+" : ""}${rounded.toFixed(2)}`);
}

const rolloutOf = (rollout, index) => element("details", { open: index === 0 },
  element("summary", {},
    element("span", {}, `reward ${short(rollout.reward)}`), " ", figureOf("GN", rollout.gn), " ", figureOf("SAN", rollout.san), " ",
    element("b", {}, figureOf("advantage", rollout.advantage))),
  ...rollout.parts.map(part => element("div", { className: `part ${part.kind}` }, element("small", {}, part.kind), element("span", {}, part.text))));

function showGroup(group) {
  if (!group) {
    byId("question").textContent = "No step is done yet.";
    byId("strata").replaceChildren();
    return;
  }
  byId("question").replaceChildren(element("b", {}, group.question), ` Expected: ${group.answers.join(" | ")} · α ${group.alpha}`);
  const strata = [...new Set(group.rollouts.map(rollout => rollout.stratum))].sort((a, b) => a - b);
  byId("strata").replaceChildren(...strata.map(stratum => {
    const members = group.rollouts.filter(rollout => rollout.stratum === stratum);
    const reward = mean(members.map(rollout => rollout.reward));
    return element("div", { className: "stratum" },
      element("h3", {}, `Stratum ${stratum} · ${members.length} of ${group.rollouts.length} rollouts · mean reward ${short(reward)}`), ...members.map(rolloutOf));
  }));
}

// A report holds a few groups, and offers those.
function exploreSaved(groups) {
  const choice = (id, values) => {
    const select = element("select", { id, onchange: show }, ...[...new Set(values)].map(value => element("option", {}, String(value))));
    byId(`${id}-choice`).replaceChildren(select);
    return select;
  };
  const step = choice("step", groups.map(group => group.step));
  const prompt = choice("prompt", groups.map(group => group.slot));
  function show() {
    showGroup(groups.find(group => group.step === +step.value && group.slot === +prompt.value));
  }
  byId("latest").onclick = () => {
    step.selectedIndex = step.length - 1;
    show();
  };
  show();
}

// Returns what to call when the run has moved on. The group stays as it is, so that it can be read.
function exploreLive(ask) {
  const [step, prompt] = [["step", 1], ["prompt", 0]].map(([id, min]) =>
    byId(`${id}-choice`).appendChild(element("input", { id, type: "number", min, value: id === "step" ? "" : 0, oninput: show })));
  let asked = 0;
  async function show() {
    const mine = ++asked;
    const group = await ask(`api/group?step=${step.value}&prompt=${prompt.value}`).catch(error => error);
    if (mine !== asked) return;
    showGroup(group instanceof Error ? null : group);
    if (group instanceof Error) byId("question").textContent = group.message;
  }
  byId("latest").onclick = () => {
    step.value = step.max;
    show();
  };
  showGroup(null);
  return run => {
    [step.max, prompt.max] = [run.count, run.prompts - 1];
    if (run.count > 0 && (asked === 0 || +step.value > run.count)) byId("latest").click();
  };
}
