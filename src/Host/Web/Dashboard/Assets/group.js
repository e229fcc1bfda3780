// One question's episodes: a training group by its strata, or a held-out question from evaluation to evaluation.

const meaningOfTerms = {
  SAN: "the reward, less the mean of the rollouts in the same stratum, over their standard deviation. Its weight is α.",
  GN: "the same over all the rollouts, as in GRPO. Its weight is 1 − α. The recommended method takes GN alone where searching more earned more.",
  "search cost": "what a rewarded rollout pays for searching more than the other rewarded ones, or gains for searching less.",
  "exploration bonus": "for searching more than the group does, while few episodes search deeply.",
  reward: "the rollout's own.",
  "others' mean": "the mean reward of the other rollouts, which is taken away.",
  "group's mean": "the mean reward of the group, which is taken away.",
  "stratum's mean": "the mean reward of the rollouts in the same stratum, which is taken away.",
  score: "the reward. The critic makes an advantage for each token from it, which the journal does not keep.",
  "your function": "what it returned. Where it gave each turn an advantage, this is their mean over the tokens.",
  "your estimator": "what it returned.",
  "length penalty": "for coming near the limit of the sequence.",
  masked: "the episode ran out of tokens, so its advantage is set to 0.",
  other: "what the journal's advantage has beyond the terms that these settings give.",
};

function showQuestion(group, notes) {
  const details = [group.answers.length > 0 && `Expected: ${group.answers.join(" | ")}`, group.source].filter(Boolean).join(" · ");
  byId("question").replaceChildren(element("b", {}, group.question), " ", details);
  byId("about").replaceChildren(...notes.filter(Boolean).map(note => element("p", {}, ...[note].flat())));
}

function showNoGroup(why) {
  byId("question").textContent = why;
  byId("about").replaceChildren();
  byId("strata").replaceChildren();
}

function headingOf(members, group) {
  const share = `${members.length} of ${counted(group.rollouts.length, "rollout")}`;
  if (members[0].failure) return `Failed and left out · ${share}`;
  const name = members[0].stratum == null ? "Not trained on" : `Stratum ${members[0].stratum}`;
  return `${name} · ${share} · mean reward ${short(mean(members.map(episode => episode.reward)))}`;
}

// sample is the rollout to open; null for the first of each column.
function showGroup(group, sample) {
  const terms = distinct(group.rollouts.flatMap(episode => episode.terms ?? []).map(term => term.name));
  const calls = tallyOfCalls(group.rollouts);
  showQuestion(group, [
    `Step ${group.step}, prompt ${group.prompt}: ${group.method}.${calls && ` Calls: ${calls}.`}`,
    group.is_passed_over && element("b", {}, "Dynamic sampling passed this group over, since none of its rollouts has an advantage."),
    ...terms.map(name => [element("b", {}, name), `: ${meaningOfTerms[name]}`]),
  ]);
  const columns = [...Map.groupBy(group.rollouts, episode => episode.failure ? Infinity : episode.stratum ?? 0)].sort(([a], [b]) => a - b);
  byId("strata").className = "";
  byId("strata").replaceChildren(...columns.map(([, members]) => element("div", { className: members[0].failure ? "left-out" : "stratum" },
    element("h3", {}, headingOf(members, group)),
    ...members.map((episode, index) => episodeOf(episode, sample == null ? index === 0 : episode.sample === sample)))));
}

// groups has one for each evaluation, of one episode or none.
function showHeldOut(groups) {
  showQuestion(groups.findLast(group => group.rollouts.length > 0) ?? groups[0], [
    `${groups.length} of ${counted(page.run.evaluations.length, "evaluation")}, from left to right.`,
  ]);
  byId("strata").className = "side-by-side";
  byId("strata").replaceChildren(...groups.map(group => element("div", { className: "evaluated" },
    element("h3", {}, group.step === 0 ? "Before training" : `After step ${group.step}`),
    group.rollouts.length > 0 ? episodeOf(group.rollouts[0], true) : "This evaluation did not ask it.")));
}
