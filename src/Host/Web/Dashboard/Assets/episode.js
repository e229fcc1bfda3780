// One episode: its figures, and a line for each turn. Whatever is closed is only built once it is opened.

const mostTurnsOpen = 6;
const longestPartShown = 700;

const endingWords = {
  answer: "with an answer",
  no_answer: "with no answer",
  turn_limit: "at the limit of turns",
  token_limit: "at a turn's limit of tokens",
  context_limit: "with a full context",
  agent_limit: "at the agent's limit",
  failed: "in a failure",
};

// Three decimals, so that terms which are rounded still add up to the eye.
const decimal = value => (Math.abs(value) < 0.0005 ? 0 : value).toFixed(3).replace("-", "−");

function signed(label, value) {
  const sign = Math.abs(value) < 0.0005 ? 0 : Math.sign(value);
  return element("span", { className: ["down", "", "up"][sign + 1] }, `${label}${sign > 0 ? "+" : ""}${decimal(value)}`);
}

function lazyDetails(className, isOpen, summary, content) {
  const details = element("details", { className, open: isOpen }, summary);
  const build = () => details.open && details.children.length === 1 && details.append(...content().filter(Boolean));
  details.ontoggle = build;
  build();
  return details;
}

const callsIn = episodes => episodes.flatMap(episode => episode.turns).flatMap(turn => turn.parts).filter(part => part.kind === "call");

// Such as "search ×3, open ×2 (1 failed)".
function tallyOfCalls(episodes) {
  return [...Map.groupBy(callsIn(episodes), call => call.tool || "not executed")].map(([tool, calls]) => {
    const failed = calls.filter(call => call.failed).length;
    return `${tool} ×${calls.length}${failed > 0 ? ` (${failed} failed)` : ""}`;
  }).join(", ");
}

function sumOfTerms(terms) {
  const written = terms.map(({ name, weight, value }) => `${weight === 1 ? "" : `${+weight.toFixed(4)} × `}${decimal(value)} (${name})`);
  return `= ${written.join(" + ")}`.replaceAll("+ −", "− ");
}

function textOf(part) {
  if (part.text.length <= longestPartShown) return element("span", {}, part.text);
  const showAll = () => text.replaceChildren(part.text);
  const more = element("button", { type: "button", onclick: showAll }, `Show all ${part.text.length.toLocaleString("en")} characters`);
  const text = element("span", {}, `${part.text.slice(0, longestPartShown).toWellFormed()}… `, more);
  return text;
}

function partOf(part) {
  const label = { call: part.tool || "not executed", result: part.failed ? "error" : "result" }[part.kind] ?? part.kind;
  return element("div", { className: `part ${part.kind}${part.failed ? " failed" : ""}` }, element("small", {}, label), textOf(part));
}

// What a closed turn shows: what it did, or else what it thought.
function gistOf(turn) {
  const deeds = turn.parts.filter(part => ["call", "query", "answer"].includes(part.kind));
  const parts = deeds.length > 0 ? deeds : turn.parts.filter(part => part.kind === "thought");
  return parts.map(part => `${part.tool || part.kind}${part.failed ? " (failed)" : ""}: ${part.text.slice(0, 200)}`).join(" · ");
}

// A turn that simply follows the one before needs no note.
function noteOfPlace({ branch, after, cause }, index) {
  const from = after > 0 ? `turn ${after}` : "the start";
  if (cause) return `Branch ${branch} begins here, from ${from}: ${cause}.`;
  return after !== index && `It goes on from ${from}.`;
}

const turnsDiffer = episode => episode.turns.some(turn => turn.advantage !== episode.turns[0].advantage);

function turnOf(turn, index, episode) {
  const hasBranches = episode.turns.some(other => other.place.branch > 1);
  const summary = element("summary", {},
    element("span", {}, `Turn ${index + 1}`),
    hasBranches && element("span", { className: "branch" }, `branch ${turn.place.branch}`),
    turnsDiffer(episode) && signed("", turn.advantage),
    element("span", { className: "gist" }, gistOf(turn)));
  const notes = [
    noteOfPlace(turn.place, index),
    turn.is_cut && `It was cut off after ${counted(turn.tokens, "token")}.`,
    turn.reward != null && `Its reward is ${short(turn.reward)}.`,
  ].filter(Boolean);
  const isOpen = episode.turns.length <= mostTurnsOpen || index === episode.turns.length - 1;
  return lazyDetails("turn", isOpen, summary, () => [notes.length > 0 && element("p", { className: "note" }, notes.join(" ")), ...turn.parts.map(partOf)]);
}

function factsOf(episode) {
  const branches = distinct(episode.turns.map(turn => turn.place.branch)).length;
  return [
    `Ended ${endingWords[episode.ended]}`,
    counted(episode.turns.length, "turn"),
    branches > 1 && `${branches} branches`,
    tallyOfCalls([episode]),
    episode.answer != null && `answer: ${episode.answer.slice(0, 200)}`,
    ...Object.entries(episode.figures ?? {}).map(([name, value]) => `${name} ${short(value)}`),
  ].filter(Boolean).join(" · ");
}

function episodeOf(episode, isOpen) {
  const isScore = episode.terms?.[0].name === "score";
  const summary = element("summary", {},
    element("span", {}, `#${episode.sample}`),
    episode.failure ? element("span", { className: "down" }, "failed") : element("span", {}, `reward ${short(episode.reward)}`),
    episode.advantage != null && element("b", {}, signed(isScore ? "score " : "advantage ", episode.advantage)),
    episode.advantage != null && !isScore && element("span", { className: "terms note" }, sumOfTerms(episode.terms)));
  return lazyDetails("episode", isOpen, summary, () => {
    const turns = element("div", { className: "turns" }, ...episode.turns.map((turn, index) => turnOf(turn, index, episode)));
    const setAll = open => () => [...turns.children].forEach(turn => { turn.open = open; });
    return [
      episode.failure && element("p", { className: "failure down" }, episode.failure),
      element("p", { className: "facts note" }, factsOf(episode)),
      turnsDiffer(episode) && element("p", { className: "note" }, "Each turn has an advantage of its own, which stands beside it."),
      episode.turns.length > mostTurnsOpen && element("p", {},
        element("button", { type: "button", onclick: setAll(true) }, "Open all turns"), " ",
        element("button", { type: "button", onclick: setAll(false) }, "Close all turns")),
      turns,
    ];
  });
}
