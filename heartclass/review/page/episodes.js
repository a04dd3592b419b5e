// The episodes that follow from the reviewed beats and the edits, as in episodes.py.
import { beatSamples, beatTimes, countBelow, data, REMOVED } from "./recording.js";

const ROUNDING_S = 1e-9;
const MIN_REMNANT_S = 0.002;

export const spansOf = (episodes, ...kinds) =>
  episodes.filter(([, , kind]) => kinds.includes(kind));

function edgesOf(spans) {
  return [0, 1].map((side) => Float64Array.from(spans, (span) => span[side]).sort());
}

// Gives a test of whether any span overlaps the time from one moment to another.
export function overlapping(spans) {
  const [starts, ends] = edgesOf(spans);
  return (from, to) => countBelow(starts, to) > countBelow(ends, from + ROUNDING_S);
}

const inOrder = (episodes) => episodes.sort((one, other) => one[0] - other[0] || one[1] - other[1]);
const followsBeats = ({ kind }) => data.rules.kinds_from_beats.includes(kind);

export const editOf = (action, [start, end, kind]) => ({
  action,
  kind,
  start_s: Number(start.toFixed(3)),
  end_s: Number(end.toFixed(3)),
});

// An added episode joins those of its kind that it overlaps.
function edited(episodes, edits) {
  let result = [...episodes];
  for (const { action, kind, start_s: start, end_s: end } of edits) {
    const hit = result.filter((each) => each[2] === kind && each[1] > start && each[0] < end);
    result = result.filter((each) => !hit.includes(each));
    const ends = [start, end, ...hit.flatMap((each) => each.slice(0, 2))];
    const rest = hit.flatMap(([from, to]) => [
      [from, start, kind],
      [end, to, kind],
    ]);
    if (action === "add") result.push([Math.min(...ends), Math.max(...ends), kind]);
    else result.push(...rest.filter(([from, to]) => to - from > MIN_REMNANT_S));
  }
  return inOrder(result);
}

// No beats were sought in VF. Where it is removed, what still has none is unreadable, and no pause.
function signalEpisodes(edits, times) {
  const exactly = (action, [start, end, kind]) => ({ action, kind, start_s: start, end_s: end });
  const result = edited(
    data.episodes,
    edits.filter((edit) => !followsBeats(edit)),
  );
  const stillVf = spansOf(result, "vf").map((episode) => exactly("remove", episode));
  const unsearched = edited(spansOf(data.episodes, "vf"), stillVf).flatMap(([start, end]) => {
    const edges = [start, ...times.filter((time) => time > start && time < end), end];
    return edges
      .slice(1)
      .map((edge, at) => exactly("add", [edges[at], edge, "unreadable"]))
      .filter((edit) => edit.end_s - edit.start_s >= data.rules.pause_s);
  });
  return edited(result, [...unsearched, ...edits.filter(({ kind }) => kind === "unreadable")]);
}

// The beats that stand after the review. `broken` marks those that no known interval leads to.
export function keptBeats(review) {
  const isMarked = overlapping(spansOf(edited([], review.edits), "vf", "unreadable"));
  const kept = (_, beat) =>
    review.classes[beat] !== REMOVED && !isMarked(beatTimes[beat], beatTimes[beat] + ROUNDING_S);
  const [samples, classes] = [Array.from(beatSamples.filter(kept)), review.classes.filter(kept)];
  for (const [time, label] of review.added) {
    const sample = Math.round(time * data.fs);
    const at = countBelow(samples, sample);
    samples.splice(at, 0, sample);
    classes.splice(at, 0, label);
  }
  const times = Float64Array.from(samples, (sample) => sample / data.fs);
  const ofSignal = signalEpisodes(review.edits, times);
  const isBlind = overlapping(spansOf(ofSignal, "vf", "unreadable"));
  const broken = Uint8Array.from(times, (time, at) => at === 0 || isBlind(times[at - 1], time));
  return { samples, times, classes, broken, ofSignal };
}

// The first and last beat of each run of one class.
export function runsOf({ classes, broken }, name) {
  const found = [];
  classes.forEach((beatClass, at) => {
    if (beatClass !== name) return;
    if (classes[at - 1] === name && !broken[at]) found.at(-1)[1] = at;
    else found.push([at, at]);
  });
  return found;
}

export function episodesOf(beats, edits) {
  const { times, ofSignal } = beats;
  const { pause_s: pause, open_pause_s: openPause, tachycardia_s: fast } = data.rules;
  const found = [...ofSignal];
  for (const [name, kind, minBeats] of [
    ["V", "vt", data.rules.run],
    ["S", "svt", data.rules.svt_beats],
  ]) {
    for (const [first, last] of runsOf(beats, name)) {
      const steps = last - first;
      const isFast = times[last] - times[first] < steps * fast - ROUNDING_S;
      if (steps + 1 >= minBeats && isFast) found.push([times[first], times[last], kind]);
    }
  }
  const blind = spansOf(ofSignal, "vf", "unreadable");
  const isBlind = overlapping(blind);
  const events = Float64Array.from(
    [0, data.seconds, ...blind.flatMap((span) => span.slice(0, 2))].concat(Array.from(times)),
  ).sort();
  const isBeat = (time) => times[countBelow(times, time)] === time;
  for (let at = 1; at < events.length; at++) {
    const [start, end] = [events[at - 1], events[at]];
    if (end - start < pause - ROUNDING_S || isBlind(start, end)) continue;
    if ((isBeat(start) && isBeat(end)) || end - start >= openPause - ROUNDING_S)
      found.push([start, end, "pause"]);
  }
  return edited(found, edits.filter(followsBeats));
}
