// Choosing what the explorer shows. What is shown stays as the run goes on, so that it can be read.

const mostEvaluationsShown = 12;

const explorer = {
  source: null,
  shown: [],
  asked: 0,

  // A held-out question is shown at every evaluation, and looked for in the latest.
  get place() {
    const isHeldOut = view.text("set") === "held-out";
    const steps = this.source.steps(isHeldOut);
    const step = !isHeldOut && steps.includes(view.number("step")) ? view.number("step") : steps.at(-1);
    const prompts = this.source.prompts?.(isHeldOut, step);
    const prompt = view.number("prompt") ?? 0;
    return { isHeldOut, step, prompt: !prompts || prompts.includes(prompt) ? prompt : prompts[0] };
  },
};

// At most so many, evenly spaced, with the first and the last.
const spread = (all, most) => all.length <= most ? all : Array.from({ length: most }, (_, at) => all[Math.floor(at * (all.length - 1) / (most - 1))]);

// A node has every step and prompt, so their numbers are typed. A report has a few, which are listed.
function useSource(source) {
  explorer.source = source;
  for (const [id, min] of [["step", 1], ["prompt", 0]]) {
    const choose = () => {
      if (byId(id).value === "" || !byId(id).checkValidity()) return null;
      view.change({ [id]: byId(id).value, sample: null });
      return explore();
    };
    byId(`${id}-choice`).replaceChildren(source.isWhole ? element("input", { id, type: "number", min, oninput: choose }) : element("select", { id, onchange: choose }));
  }
  showChoice();
}

function showChoice() {
  const { source, place, shown } = explorer;
  byId("set").value = place.isHeldOut ? "held-out" : "training";
  byId("step-label").hidden = place.isHeldOut;
  if (source.isWhole) {
    byId("step").max = page.run.count;
  } else {
    const optionsOf = numbers => numbers.map(number => element("option", {}, String(number)));
    patch(byId("step"), optionsOf(source.steps(place.isHeldOut)));
    patch(byId("prompt"), optionsOf(source.prompts(place.isHeldOut, place.step)));
  }
  for (const id of ["step", "prompt"]) {
    if (document.activeElement !== byId(id)) byId(id).value = place[id] ?? "";
  }
  const [group] = shown;
  const passedOver = group && !group.is_held_out && group.prompts > group.trained && `Dynamic sampling passed over those from ${group.trained} on.`;
  const sample = !source.isWhole && "A report holds a sample of them; “strata replay” has every episode that was trained on or evaluated.";
  patch(byId("extent"), [[group && `There are ${counted(group.prompts, "prompt")}.`, passedOver, sample].filter(Boolean).join(" ")]);
}

async function explore() {
  const { source, place } = explorer;
  const mine = ++explorer.asked;
  if (!place.isHeldOut && place.step != null) view.change({ step: place.step });
  const steps = place.isHeldOut ? spread(source.steps(true), mostEvaluationsShown) : [place.step].filter(step => step != null);
  const answer = await Promise.all(steps.map(step => source.group({ ...place, step }))).catch(error => error);
  if (mine !== explorer.asked) return;
  explorer.shown = answer instanceof Error ? [] : answer.filter(Boolean);
  showChoice();
  if (answer instanceof Error) showNoGroup(answer.message);
  else if (explorer.shown.length === 0) showNoGroup(place.isHeldOut ? "There is no evaluation to show." : "There is no step to show.");
  else if (place.isHeldOut) showHeldOut(explorer.shown);
  else showGroup(explorer.shown[0], view.number("sample"));
}

byId("set").onchange = () => {
  view.change({ set: byId("set").value, prompt: null, sample: null });
  forgetFound();
  explore();
};
byId("latest").onclick = () => {
  view.change({ step: null, sample: null });
  explore();
};
