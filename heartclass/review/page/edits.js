// How the edits of episodes combine with each other and with the beats. edits.py has the rules.
import { overlapping, pauses, spansOf, tachycardias } from "./episodes.js";
import { beatSamples, countBelow, data, REMOVED } from "./recording.js";
import { byTime, containing, united, without } from "./spans.js";

export const classOfKind = (kind) => data.rules.tachycardias[kind]?.[0];
export const hidesBeats = (kind) => data.rules.hiding_kinds.includes(kind);

export const editOf = (action, [start, end, kind]) => ({
  action,
  kind,
  start_s: Number(Math.max(start, 0).toFixed(3)),
  end_s: Number(Math.min(end, data.seconds).toFixed(3)),
});

const areCompatible = (one, other) =>
  one !== other &&
  data.rules.compatible_kinds.some((two) => two.includes(one) && two.includes(other));

// From here on, an edit is its start, end, kind and action.
function atBeats({ start_s: start, end_s: end, kind, action }, times) {
  const exact = (time) => {
    const beat = times[countBelow(times, time - data.rules.half_ms)];
    return beat < time + data.rules.half_ms ? beat : time;
  };
  return [exact(start), exact(end), kind, action];
}

function outside(edit, later) {
  if (later[1] <= edit[0] || later[0] >= edit[1]) return [edit];
  return without([edit], [later]).map((span) => [...span, ...edit.slice(2)]);
}

function standingOf(edits) {
  let result = [];
  for (const edit of edits) {
    result = result.flatMap((old) => (old[2] === edit[2] ? outside(old, edit) : [old]));
    if (edit[3] !== "clear") result.push(edit);
  }
  return result;
}

function uncovered(marks) {
  let result = [];
  for (const mark of marks) {
    result = result.flatMap((old) => (areCompatible(old[2], mark[2]) ? [old] : outside(old, mark)));
    result.push(mark);
  }
  return result;
}

const byKind = (edits) =>
  Object.fromEntries(Object.keys(data.kinds).map((kind) => [kind, united(spansOf(edits, kind))]));
const withAction = (edits, action) => byKind(edits.filter((edit) => edit[3] === action));

// No beats were sought in VF. Where it is removed, what still has none is unreadable, and no pause.
function withoutBeats(times, found, added, removed) {
  const vf = without(found.vf, removed.vf);
  const unsearched = without(found.vf, vf).flatMap(([start, end]) => {
    const edges = [start, ...times.filter((time) => time > start && time < end), end];
    return edges
      .slice(1)
      .map((edge, at) => [edges[at], edge])
      .filter(([from, to]) => to - from >= data.rules.pause_s);
  });
  const unreadable = without(united([...found.unreadable, ...unsearched]), [
    ...removed.unreadable,
    ...vf,
  ]);
  const marked = data.rules.hiding_kinds.flatMap((kind) => added[kind]);
  return {
    vf: united([...without(vf, marked), ...added.vf]),
    unreadable: united([...without(unreadable, marked), ...added.unreadable]),
  };
}

// All beats in order, detected and added, with the classes that their labels give them.
function allBeats({ classes, added }) {
  const [samples, labels] = [Array.from(beatSamples), [...classes]];
  for (const [time, label] of added) {
    const sample = Math.round(time * data.fs);
    const at = countBelow(samples, sample);
    samples.splice(at, 0, sample);
    labels.splice(at, 0, label);
  }
  return {
    samples,
    times: Float64Array.from(samples, (sample) => sample / data.fs),
    classes: labels,
  };
}

function withMarks({ times, classes }, marks, added) {
  const result = [...classes];
  for (const [start, end, kind, action] of marks) {
    if (action !== "add" || !classOfKind(kind)) continue;
    for (let at = countBelow(times, start); times[at] <= end; at++)
      if (result[at] !== REMOVED) result[at] = classOfKind(kind);
  }
  const tests = data.rules.hiding_kinds.map((kind) => containing(added[kind], false));
  return result.map((name, at) => (tests.some((isIn) => isIn(times[at])) ? REMOVED : name));
}

// Gives `all` the beats with the classes that they end up with, the `beats` that stand, the
// `episodes`, and the `standing` edits. `broken` marks the beats that no known interval leads to.
export function applyEdits(labelled, edits) {
  const all = allBeats(labelled);
  const labelledTimes = all.times.filter((_, at) => all.classes[at] !== REMOVED);
  const standing = standingOf(edits.map((edit) => atBeats(edit, labelledTimes)));
  const marks = uncovered(standing.filter((edit) => edit[3] !== "remove"));
  const [added, listed] = ["add", "list"].map((action) => withAction(marks, action));
  const [removed, found] = [withAction(standing, "remove"), byKind(data.episodes)];

  all.classes = withMarks(all, marks, added);
  const stands = (_, at) => all.classes[at] !== REMOVED;
  const [samples, times, classes] = [all.samples, all.times, all.classes].map((values) =>
    values.filter(stands),
  );

  const spans = withoutBeats(times, found, added, removed);
  const blind = [...spans.vf, ...spans.unreadable];
  const isBlind = overlapping(blind);
  const broken = Uint8Array.from(times, (time, at) => at === 0 || isBlind(times[at - 1], time));
  const beats = { samples, times, classes, broken };
  const af = without(united([...without(found.af, removed.af), ...added.af]), [
    ...blind,
    ...added.svt,
    ...listed.svt,
  ]);
  for (const [kind, [name, minBeats]] of Object.entries(data.rules.tachycardias)) {
    const isDenied = containing(removed[kind], true);
    const isInAf = containing(kind === "svt" ? af : [], false);
    const isMember = (at) => classes[at] === name && !isDenied(times[at]) && !isInAf(times[at]);
    const isMarked = containing(added[kind], true);
    spans[kind] = tachycardias(beats, isMember, minBeats, isMarked, added.pause);
  }
  spans.af = without(af, spans.svt);
  const isNoPause = containing(removed.pause, true);
  spans.pause = pauses(times, blind).filter(([start, end]) => !isNoPause((start + end) / 2));
  const episodes = Object.keys(data.kinds).flatMap((kind) => {
    const joined = listed[kind].length && united([...spans[kind], ...without(listed[kind], blind)]);
    return (joined || spans[kind]).map((span) => [...span, kind]);
  });
  return { all, beats, episodes: episodes.sort(byTime), standing };
}
