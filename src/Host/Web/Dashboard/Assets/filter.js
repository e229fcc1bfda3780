// Finding episodes in the chosen step, or in the latest evaluation. It reads one group after another, and can be left at any time.

const foundAtATime = 50;
let searches = 0;

function admits(group, episode) {
  const isWithin = (value, name) => {
    const [least, most] = [view.number(`least-${name}`), view.number(`most-${name}`)];
    return (least == null && most == null) || (value != null && value >= (least ?? -Infinity) && value <= (most ?? Infinity));
  };
  const holds = (texts, name) => texts.some(text => text?.toLowerCase().includes(view.text(name).toLowerCase()));
  const parts = episode.turns.flatMap(turn => turn.parts).flatMap(part => [part.text, part.tool]);
  return holds([group.source], "source")
    && isWithin(episode.reward, "reward")
    && isWithin(episode.searches, "searches")
    && ["", episode.ended].includes(view.text("ended"))
    && holds([group.question, episode.answer, episode.failure, ...parts], "text");
}

function entryOf(group, episode) {
  const open = async () => {
    view.change({ step: group.is_held_out ? view.text("step") : group.step, prompt: group.prompt, sample: episode.sample });
    await explore();
    byId("question").scrollIntoView({ block: "nearest" });
  };
  const figures = [
    `prompt ${group.prompt} #${episode.sample}`,
    group.is_passed_over && "passed over",
    episode.failure ? "failed" : `reward ${short(episode.reward)}`,
    counted(episode.searches, "search", "searches"),
  ];
  return element("li", {}, element("button", { type: "button", onclick: open },
    element("span", { className: "note" }, figures.filter(Boolean).join(" · ")), ` ${group.question.slice(0, 300)}`));
}

function forgetFound() {
  searches++;
  byId("found").replaceChildren();
  byId("found-count").textContent = "";
  byId("find-more").hidden = true;
}

// Goes on from a place until it has found some more. read is how many groups it has been through.
async function findFrom(source, place, read) {
  const [mine, enough] = [searches, byId("found").children.length + foundAtATime];
  byId("find-more").hidden = true;
  while (place.prompt != null && byId("found").children.length < enough) {
    const group = await source.group(place).catch(error => error);
    if (mine !== searches) return;
    if (group instanceof Error) {
      byId("found-count").append(` ${group.message}`);
      break;
    }
    byId("found").append(...group.rollouts.filter(episode => admits(group, episode)).map(episode => entryOf(group, episode)));
    const where = `${place.isHeldOut ? "the evaluation after " : ""}step ${place.step}`;
    byId("found-count").textContent = `${counted(byId("found").children.length, "episode")} in ${++read} of the ${counted(group.prompts, "prompt")} of ${where}.`;
    place = { ...place, prompt: source.nextPrompt(group) };
  }
  byId("find-more").hidden = place.prompt == null;
  byId("find-more").onclick = () => findFrom(source, place, read);
}

function find() {
  forgetFound();
  if (explorer.place.step == null) return;
  const { source, place } = explorer;
  findFrom(source, { ...place, prompt: source.prompts?.(place.isHeldOut, place.step)[0] ?? 0 }, 0);
}

const filterFields = [...byId("filter").elements].filter(field => field.name);
byId("filter").elements.ended.append(...Object.entries(endingWords).map(([value, words]) => element("option", { value }, words)));
filterFields.forEach(field => { field.value = view.text(field.name); });
byId("finder").open = filterFields.some(field => field.value !== "");
byId("find").onclick = () => {
  view.change(Object.fromEntries(filterFields.map(field => [field.name, field.value])));
  find();
};
