// The episodes that follow from the reviewed beats, as in episodes.py.
import { beatSamples, beatTimes, countBelow, data, REMOVED } from "./recording.js";

const ROUNDING_S = 1e-9;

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

// The beats that were not removed. `broken` marks those that no known interval leads to.
export function keptBeats(allClasses) {
  const kept = (_, beat) => allClasses[beat] !== REMOVED;
  const times = beatTimes.filter(kept);
  const isBlind = overlapping(spansOf(data.episodes, "vf", "unreadable"));
  const broken = Uint8Array.from(times, (time, at) => at === 0 || isBlind(times[at - 1], time));
  return { samples: beatSamples.filter(kept), times, classes: allClasses.filter(kept), broken };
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

export function episodesOf(beats) {
  const { times } = beats;
  const { pause_s: pause, open_pause_s: openPause, tachycardia_s: fast, run } = data.rules;
  const found = [...data.episodes];
  for (const [first, last] of runsOf(beats, "V")) {
    const steps = last - first;
    const isFast = times[last] - times[first] < steps * fast - ROUNDING_S;
    if (steps + 1 >= run && isFast) found.push([times[first], times[last], "vt"]);
  }
  const blind = spansOf(data.episodes, "vf", "unreadable");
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
  return found.sort((one, other) => one[0] - other[0] || one[1] - other[1]);
}
