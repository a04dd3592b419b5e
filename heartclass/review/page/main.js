// What is selected and shown, and what the keys and buttons do.
import { buildClusters, labelClusters, markCluster } from "./clusters.js";
import { byId, html } from "./elements.js";
import { findingsOf } from "./findings.js";
import { keepingEcgInPlace, revealEcg, revealInStrip } from "./layout.js";
import { outcomeOf } from "./outcome.js";
import { beatTimes, countBelow, data, MEANINGS, parseTime, REMOVED, when } from "./recording.js";
import { onSample, Review } from "./review.js";
import { atTime, described, rangeBetween, timeOf } from "./selection.js";
import { STRIP_S, shareOfStrip, showStrip } from "./strip.js";
import { showSummary } from "./summary.js";
import { Timeline } from "./timeline.js";

const GAINS = [2.5, 5, 10, 20, 40];
const KEY_PRESS_MS = 50; // A key's own change of a menu comes within this time.
const NEEDS = {
  af: "readable signal",
  vt: "three beats in a row",
  svt: "three beats in a row",
  pause: `${data.rules.pause_s} s between two beats`,
};
const review = new Review(() => {
  if (view.selected.episode) view.selected = {};
  showReview("Another tab has changed the review.");
});
const timeline = new Timeline((time) => goTo(time, true));
const view = {
  start: 0,
  time: -1,
  gain: 10,
  selected: {},
  classes: [],
  added: new Map(),
  episodes: [],
};

function showReview(message = "") {
  const { all, beats, episodes, added } = review.state;
  const classAt = (time) => all.classes[countBelow(all.times, time)];
  view.classes = Array.from(beatTimes, classAt);
  view.added = new Map([...added.keys()].map((time) => [time, classAt(onSample(time))]));
  view.episodes = episodes;
  Object.assign(window, { beats, episodes, findings: findingsOf(beats, episodes) }); // For tests.
  const removed = all.times.length - beats.times.length;
  keepingEcgInPlace(() => {
    showSummary(window.findings, episodes, removed, (time) => goTo(time, true), selectEpisode);
    timeline.show(beats, episodes);
  });
  labelClusters(view.classes);
  showView(message);
}

function showView(message = "") {
  const { cluster, range, episode } = view.selected;
  const what = described(view.selected, view.added);
  byId("selected").textContent = what || "Select a beat or a cluster";
  for (const button of byId("labels").children) button.disabled = !what;
  byId("range").disabled = !what || Boolean(range) || cluster !== undefined;
  byId("range").textContent = view.anchor === undefined ? "Start range" : "End range";
  Object.assign(byId("kind"), { disabled: !range, value: episode?.[2] ?? "" });
  byId("undo").disabled = !review.log.changes.length;
  const kept = review.log.remembered
    ? "This browser keeps them."
    : "This browser cannot keep them, so save before you leave.";
  byId("status").textContent = [
    message,
    review.log.unsaved ? `There are unsaved changes. ${kept}` : "",
  ].join(" ");
  markCluster(cluster);
  timeline.mark(view.start, view.start + STRIP_S);
  showStrip(view, clickStrip);
}

function moveTo(start) {
  view.start = Math.max(0, Math.min(start, data.seconds - STRIP_S));
}

function look(time, scroll) {
  view.time = time;
  if (time < view.start + 0.5 || time > view.start + STRIP_S - 0.5)
    moveTo(Math.round(time - STRIP_S / 2));
  if (scroll) revealEcg();
  revealInStrip(shareOfStrip(time - view.start));
}

function select(target, scroll = false) {
  view.selected = target;
  if (timeOf(target) !== undefined) look(timeOf(target), scroll);
  showView();
}

function selectEpisode(episode) {
  select({ episode, range: episode.slice(0, 2) }, true);
}

// With Shift, a click selects the range from what was selected before.
function clickStrip(time, { shiftKey }) {
  const [target, from] = [atTime(time, view.added), view.anchor ?? timeOf(view.selected)];
  const isRange = shiftKey && from !== undefined;
  if (isRange) view.anchor = undefined;
  Object.assign(view, { time, selected: isRange ? rangeBetween(from, timeOf(target)) : target });
  showView();
}

function markRange() {
  if (byId("range").disabled) return showView("Select a beat first.");
  const [anchor, time] = [view.anchor, timeOf(view.selected)];
  view.anchor = anchor === undefined ? time : undefined;
  if (anchor === undefined) return showView("Now go to the range's other end, and end it there.");
  view.selected = rangeBetween(anchor, time);
  return showView();
}

// The nearest beat is selected only if it is in sight, so that no key changes an unseen one.
function goTo(time, scroll = false) {
  moveTo(Math.round(time - STRIP_S / 2));
  look(time, scroll);
  const after = countBelow(beatTimes, time);
  const beat =
    beatTimes[after] - time < time - (beatTimes[after - 1] ?? -Infinity) ? after : after - 1;
  view.selected = Math.abs(beatTimes[beat] - time) < STRIP_S / 2 - 1 ? { beat } : {};
  showView();
}

// The steps include the beats that the reviewer has added.
function stepToBeat(direction, name) {
  const { times, classes } = review.state.all;
  const { beat, time } = view.selected;
  const from = beatTimes[beat] ?? (time === undefined ? view.time : onSample(time));
  let at = countBelow(times, from + direction * 1e-6) - (direction < 0);
  while (name && at in classes && classes[at] !== name) at += direction;
  if (!(at in classes))
    return showView(`There is no ${direction > 0 ? "later" : "earlier"} ${name ?? "beat"}.`);
  const added = [...view.added.keys()].find((each) => onSample(each) === times[at]);
  return select(
    added === undefined ? { beat: countBelow(beatTimes, times[at]) } : { time: added },
    true,
  );
}

function stepToEpisode(direction) {
  const beyond = view.episodes.filter(([start]) => direction * (start - view.time) > 1e-6);
  if (beyond.length) selectEpisode(beyond.at(direction > 0 ? 0 : -1));
  else showView(`There is no ${direction > 0 ? "later" : "earlier"} episode.`);
}

function stepToCluster(direction) {
  const count = data.thumbnails.length;
  if (!count) return;
  const cluster = ((view.selected.cluster ?? (direction > 0 ? -1 : 0)) + direction + count) % count;
  select({ cluster }, true);
}

function turnPage(direction) {
  goTo(Math.min(Math.max(view.start + STRIP_S * (0.5 + direction), 0), data.seconds), true);
}

function changeGain(direction) {
  view.gain = GAINS[GAINS.indexOf(view.gain) + direction] ?? view.gain;
  showView();
}

function relabel(label) {
  const what = described(view.selected, view.added);
  if (!what) return showView("Select a beat or a cluster first.");
  if (view.selected.episode && label === REMOVED) return changeKind("");
  const [before, { episode, ...target }] = [review.state, view.selected];
  review.label(target, label);
  view.selected = target; // The label may have ended the episode.
  return showReview(`${what}: ${outcomeOf(before, review.state)}.`);
}

function changeKind(kind) {
  const [before, { range, episode }] = [review.state, view.selected];
  const what = described(view.selected, view.added);
  byId("kind").blur();
  if (kind === (episode?.[2] ?? "")) return showView();
  if (!review.setKind(view.selected, kind))
    return showView(`Nothing changed, as ${data.kinds[kind]} needs ${NEEDS[kind] ?? "more time"}.`);
  // With nothing selected, a second X cannot remove the beats.
  view.selected = kind ? { range, episode: [...range, kind] } : {};
  return showReview(`${what}: ${outcomeOf(before, review.state)}.`);
}

function undo() {
  if (!review.log.changes.length) return;
  const before = review.state;
  const { id, label, edits, episode, ...target } = review.undo();
  view.selected = target;
  look(timeOf(target));
  showReview(`Undone: ${outcomeOf(before, review.state)}.`);
}

function cancel() {
  const wasRange = view.anchor !== undefined || view.selected.range;
  Object.assign(view, { anchor: undefined, selected: {} });
  document.activeElement.blur();
  showView(wasRange ? "The range is cancelled." : "");
}

function save() {
  review.save();
  showView(`Saved as ${data.review_name}. Give that file to heartclass analyse --labels.`);
}

function actionFor({ key, shiftKey, ctrlKey, metaKey, altKey }) {
  const [letter, direction] = [key.toUpperCase(), shiftKey ? -1 : 1];
  if (altKey) return undefined;
  if (ctrlKey || metaKey) return shiftKey ? undefined : { Z: undo, S: save }[letter];
  if (Object.hasOwn(MEANINGS, letter)) return () => relabel(letter);
  const sideways = shiftKey ? turnPage : stepToBeat;
  return {
    ARROWLEFT: () => sideways(-1),
    ARROWRIGHT: () => sideways(1),
    DELETE: () => relabel(REMOVED),
    J: () => stepToBeat(direction, "V"),
    K: () => stepToBeat(direction, "S"),
    E: () => stepToEpisode(direction),
    C: () =>
      view.selected.beat === undefined || select({ cluster: data.clusters[view.selected.beat] }),
    R: markRange,
    U: undo,
    ",": () => stepToCluster(-1),
    ".": () => stepToCluster(1),
    "+": () => changeGain(1),
    "-": () => changeGain(-1),
  }[letter];
}

addEventListener("keydown", (event) => {
  const isTyping = event.target.matches?.("input, select");
  const action = event.key === "Escape" ? cancel : isTyping ? undefined : actionFor(event);
  if (!action) return;
  event.preventDefault();
  action();
});
addEventListener("beforeunload", (event) => {
  if (review.log.unsaved && !review.log.remembered) event.preventDefault();
});
byId("go").addEventListener("submit", (event) => {
  event.preventDefault();
  const time = parseTime(byId("time").value);
  if (!(time >= 0 && time <= data.seconds))
    return showView(`Give a time from ${when(0)} to ${when(data.seconds)}.`);
  byId("time").blur();
  return goTo(time, true);
});
byId("range").addEventListener("click", markRange);
byId("kind").append(
  ...Object.entries(data.kinds).map(([value, name]) => html("option", { value }, name)),
);
// On a closed menu, a key changes the choice at once. That only counts when Enter confirms it.
let isKeyDown = false;
byId("kind").addEventListener("keydown", (event) => {
  if (event.key === "Enter") {
    event.preventDefault();
    return changeKind(event.target.value);
  }
  isKeyDown = true;
  return setTimeout(() => (isKeyDown = false), KEY_PRESS_MS);
});
byId("kind").addEventListener("change", ({ target }) => {
  if (isKeyDown) byId("status").textContent = "Press Enter to choose that kind.";
  else changeKind(target.value);
});
byId("kind").addEventListener("blur", ({ target }) => {
  target.value = view.selected.episode?.[2] ?? "";
});
byId("undo").addEventListener("click", undo);
byId("save").addEventListener("click", save);
byId("labels").append(
  ...Object.entries(MEANINGS).map(([name, title]) =>
    html(
      "button",
      { class: name, title, onclick: () => relabel(name) },
      name === REMOVED ? "Remove" : name,
    ),
  ),
);
const STEPS = {
  "10 s": turnPage,
  V: (direction) => stepToBeat(direction, "V"),
  S: (direction) => stepToBeat(direction, "S"),
  episode: stepToEpisode,
};
for (const [name, step] of Object.entries(STEPS)) {
  byId("steps").append(
    html("button", { onclick: () => step(-1) }, `‹ ${name}`),
    html("button", { onclick: () => step(1) }, `${name} ›`),
  );
}
buildClusters(select);
showReview();
