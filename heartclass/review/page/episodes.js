// The episodes that follow from the beats, as in episodes.py.
import { countBelow, data } from "./recording.js";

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

// The first and last beat of each run of members. `broken` marks the beats that follow a gap.
export function runsOf(isMember, broken) {
  const found = [];
  broken.forEach((isBroken, at) => {
    if (!isMember(at)) return;
    if (!isBroken && found.at(-1)?.[1] === at - 1) found.at(-1)[1] = at;
    else found.push([at, at]);
  });
  return found;
}

export function tachycardias({ times, broken }, isMember, minBeats, isMarked, markedPauses) {
  const { pause_s: pause, tachycardia_s: fast, run: shortest } = data.rules;
  const spansMarkedPause = overlapping(markedPauses);
  const endsRun = (from, to) =>
    spansMarkedPause(from, to) || (to - from >= pause - ROUNDING_S && [from, to].some(isMarked));
  const ends = broken.map((is, at) => is || endsRun(times[at - 1], times[at]));
  const qualifies = ([first, last]) => {
    const steps = last - first;
    const isFast = times[last] - times[first] < steps * fast - ROUNDING_S;
    const markedBeats = times.subarray(first, last + 1).filter(isMarked).length;
    return (isFast && steps + 1 >= minBeats) || markedBeats >= shortest;
  };
  return runsOf(isMember, ends)
    .filter(qualifies)
    .map(([first, last]) => [times[first], times[last]]);
}

export function pauses(times, blind) {
  const { pause_s: pause, open_pause_s: openPause } = data.rules;
  const [isBlind, found] = [overlapping(blind), []];
  const events = Float64Array.from([0, data.seconds, ...blind.flat(), ...times]).sort();
  const isBeat = (time) => times[countBelow(times, time)] === time;
  for (let at = 1; at < events.length; at++) {
    const [start, end] = [events[at - 1], events[at]];
    if (end - start < pause - ROUNDING_S || isBlind(start, end)) continue;
    if ((isBeat(start) && isBeat(end)) || end - start >= openPause - ROUNDING_S)
      found.push([start, end]);
  }
  return found;
}
