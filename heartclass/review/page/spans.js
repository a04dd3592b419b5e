// Sets of time, each as a list of spans from a start to an end, as in spans.py.
import { countBelow } from "./recording.js";

const MIN_REMNANT_S = 0.002;

export const byTime = (one, other) => one[0] - other[0] || one[1] - other[1];

export function united(spans) {
  const result = [];
  for (const [start, end] of spans.toSorted(byTime)) {
    const last = result.at(-1);
    if (last && start <= last[1]) last[1] = Math.max(end, last[1]);
    else result.push([start, end]);
  }
  return result;
}

export function without(spans, holes) {
  const [ordered, result] = [united(holes), []];
  const ends = ordered.map((hole) => hole[1]);
  for (let [start, end] of spans) {
    for (let at = countBelow(ends, start); ordered[at]?.[0] < end; at++) {
      result.push([start, ordered[at][0]]);
      start = ordered[at][1];
    }
    result.push([start, end]);
  }
  return result.filter(([start, end]) => end - start > MIN_REMNANT_S);
}

// Gives a test of whether a time lies in a span, or also on its edge. The spans are united.
export function containing(spans, withEdges) {
  const ends = spans.map((span) => span[1]);
  return (time) => {
    const [start, end] = spans[countBelow(ends, time)] ?? [];
    return withEdges ? start <= time : start < time && time < end;
  };
}
