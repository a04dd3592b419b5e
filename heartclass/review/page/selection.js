// What is selected: a beat, a cluster, a time, a range of time, or an episode with its range.
import { beatTimes, countBelow, data, when } from "./recording.js";

// A review matches a label to a beat within 150 ms, so a new beat must be further from any.
const MIN_NEW_BEAT_DISTANCE_S = 0.16;

export const inMilliseconds = (time) => Number(time.toFixed(3));

export function timeOf({ beat, cluster, time, range }) {
  if (cluster !== undefined) return beatTimes[data.thumbnails[cluster].beats[0]];
  return range?.[0] ?? time ?? beatTimes[beat];
}

export function described({ beat, cluster, time, range, episode }, added) {
  if (episode) return `Episode of ${data.kinds[episode[2]]} from ${when(episode[0])}`;
  if (range) return `Range from ${when(range[0])} to ${when(range[1])}`;
  if (time !== undefined) return `${added.has(time) ? "Added beat" : "New beat"} at ${when(time)}`;
  if (beat !== undefined) return `Beat at ${when(beatTimes[beat])}`;
  return cluster === undefined ? "" : `Cluster ${cluster}`;
}

// A click on the ECG selects the beat there, or else the time, where a class then adds a beat.
export function atTime(time, added) {
  const isNear = (other) => Math.abs(other - time) < MIN_NEW_BEAT_DISTANCE_S;
  const after = countBelow(beatTimes, time);
  const beat = [after, after - 1].find((at) => isNear(beatTimes[at]));
  if (beat !== undefined) return { beat };
  return { time: [...added.keys()].find(isNear) ?? inMilliseconds(time) };
}

export function rangeBetween(one, other) {
  const range = [one, other].sort((a, b) => a - b).map(inMilliseconds);
  return range[0] < range[1] ? { range } : {};
}
