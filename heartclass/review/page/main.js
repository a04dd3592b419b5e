// What is selected and shown, and what the keys and buttons do.
import { buildClusters, labelClusters, markCluster } from "./clusters.js";
import { byId, html } from "./elements.js";
import { episodesOf, keptBeats } from "./episodes.js";
import { findingsOf } from "./findings.js";
import { beatTimes, countBelow, data, MEANINGS, parseTime, REMOVED, when } from "./recording.js";
import { Review } from "./review.js";
import { asKind, atTime, described, outcome, rangeBetween, timeOf } from "./selection.js";
import { STRIP_S, showStrip } from "./strip.js";
import { showSummary } from "./summary.js";
import { Timeline } from "./timeline.js";

const GAINS = [2.5, 5, 10, 20, 40];
const review = new Review();
const timeline = new Timeline(goTo);
const view = { start: 0, time: -1, gain: 10, selected: {}, classes: [], episodes: [] };

function showReview(message = "") {
  const beats = keptBeats(review);
  const episodes = episodesOf(beats, review.edits);
  Object.assign(view, { classes: review.classes, added: review.added, episodes });
  window.findings = findingsOf(beats, episodes);
  const removed = beatTimes.length + review.added.size - beats.times.length;
  showSummary(window.findings, episodes, removed, (time) => goTo(time, true), selectEpisode);
  timeline.show(beats, episodes);
  labelClusters(review.classes);
  showView(message);
}

function showView(message = "") {
  const { cluster, range, episode } = view.selected;
  const what = described(view.selected, review.added);
  byId("selected").textContent = what || "Select a beat or a cluster";
  for (const button of byId("labels").children) button.disabled = !what;
  byId("range").disabled = !what || Boolean(range) || cluster !== undefined;
  byId("range").textContent = view.anchor === undefined ? "Start range" : "End range";
  Object.assign(byId("kind"), { disabled: !range, value: episode?.[2] ?? "" });
  byId("undo").disabled = !review.changes.length;
  const kept = review.remembered
    ? "This browser keeps them."
    : "This browser cannot keep them, so save before you leave.";
  byId("status").textContent = [
    message,
    review.unsaved ? `There are unsaved changes. ${kept}` : "",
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
  if (scroll) byId("ecg").scrollIntoView({ block: "nearest" });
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
  const [target, from] = [atTime(time, review.added), view.anchor ?? timeOf(view.selected)];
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

function stepToBeat(direction, name) {
  const from = beatTimes[view.selected.beat] ?? view.time;
  let beat = countBelow(beatTimes, from + direction * 1e-6) - (direction < 0);
  while (name && beat in view.classes && view.classes[beat] !== name) beat += direction;
  if (beat in view.classes) select({ beat }, true);
  else showView(`There is no ${direction > 0 ? "later" : "earlier"} ${name ?? "beat"}.`);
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
  select({ cluster });
  byId(`cluster-${cluster}`).scrollIntoView({ block: "nearest" });
}

function turnPage(direction) {
  goTo(Math.min(Math.max(view.start + STRIP_S * (0.5 + direction), 0), data.seconds));
}

function changeGain(direction) {
  view.gain = GAINS[GAINS.indexOf(view.gain) + direction] ?? view.gain;
  showView();
}

function relabel(label) {
  const what = described(view.selected, review.added);
  if (!what) return showView("Select a beat or a cluster first.");
  if (view.selected.episode && label === REMOVED) return changeKind("");
  review.change(view.selected, label);
  return showReview(`${what} is now ${outcome(label)}.`);
}

function changeKind(kind) {
  const { range } = view.selected;
  const what = described(view.selected, review.added);
  review.change({ range }, ...asKind(view.selected, kind));
  view.selected = kind ? { range, episode: [...range, kind] } : { range };
  byId("kind").blur();
  showReview(`${what} is now ${data.kinds[kind] ?? "removed"}.`);
}

function undo() {
  if (!review.changes.length) return;
  const { label, edits, episode, ...target } = review.undo();
  select(target);
  showReview("Undone.");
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
  const action = event.target.matches?.("input, select") ? undefined : actionFor(event);
  if (!action) return;
  event.preventDefault();
  action();
});
addEventListener("beforeunload", (event) => {
  if (review.unsaved && !review.remembered) event.preventDefault();
});
byId("go").addEventListener("submit", (event) => {
  event.preventDefault();
  const time = parseTime(byId("time").value);
  if (!(time >= 0 && time <= data.seconds))
    return showView(`Give a time from ${when(0)} to ${when(data.seconds)}.`);
  byId("time").blur();
  return goTo(time);
});
byId("range").addEventListener("click", markRange);
byId("kind").append(
  ...Object.entries(data.kinds).map(([value, name]) => html("option", { value }, name)),
);
byId("kind").addEventListener("change", ({ target }) => changeKind(target.value));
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
