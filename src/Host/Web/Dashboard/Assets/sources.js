// Where the explorer gets its episodes. A place is { isHeldOut, step, prompt }.

async function ask(path) {
  const token = view.text("token");
  const response = await fetch(path, { headers: token ? { Authorization: `Bearer ${token}` } : {} })
    .catch(() => { throw new Error("The node does not answer. It may have been killed, or be out of reach."); });
  if (response.status === 401) throw new Error("Add #token= and the cluster's token to this page's address.");
  const body = await response.json().catch(() => { throw new Error(`The node's answer cannot be read; its status is ${response.status}.`); });
  if (!response.ok) throw Object.assign(new Error(body.detail), { status: response.status });
  return body;
}

const liveSource = {
  isWhole: true,

  steps: isHeldOut => isHeldOut ? page.run.evaluations.map(evaluation => evaluation.step) : Array.from({ length: page.run.count }, (_, index) => index + 1),

  group: ({ isHeldOut, step, prompt }) => ask(`api/episodes?step=${step}&prompt=${prompt}${isHeldOut ? "&held-out=1" : ""}`),

  // The prompt after a group's own, in the same step; undefined after the last.
  nextPrompt: group => group.prompt + 1 < group.prompts ? group.prompt + 1 : undefined,
};

// A report holds some groups, and offers those.
function savedSource(groups) {
  const ofSet = isHeldOut => groups.filter(group => group.is_held_out === isHeldOut);
  const prompts = (isHeldOut, step) => ascending(ofSet(isHeldOut).filter(group => group.step === step).map(group => group.prompt));
  return {
    isWhole: false,
    steps: isHeldOut => ascending(ofSet(isHeldOut).map(group => group.step)),
    prompts,
    async group({ isHeldOut, step, prompt }) {
      return ofSet(isHeldOut).find(group => group.step === step && group.prompt === prompt) ?? null;
    },
    nextPrompt: group => prompts(group.is_held_out, group.step).find(prompt => prompt > group.prompt),
  };
}
