// What the analysis found, and times in it.
import { byId } from "./elements.js";

export const data = JSON.parse(byId("data").textContent);
export const REMOVED = "X";
export const MEANINGS = {
  N: "normal or bundle branch block",
  S: "supraventricular ectopic",
  V: "ventricular ectopic",
  F: "fusion",
  Q: "paced or unknown",
  X: "removed: not a beat",
};

let lastSample = 0;
export const beatSamples = Float64Array.from(data.sample_steps, (step) => (lastSample += step));
export const beatTimes = beatSamples.map((sample) => sample / data.fs);

// The number of sorted values below this one.
export function countBelow(values, value) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function duration(seconds) {
  const whole = Math.floor(seconds);
  const parts = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
  return parts.map((part) => String(part).padStart(2, "0")).join(":");
}

export const clock = (time) =>
  duration(data.start_s === null ? time : (data.start_s + time) % 86400);

// With the day, where the time of day alone could mean two moments.
export function when(time) {
  const repeats = data.start_s !== null && data.seconds > 86400;
  return (repeats ? `day ${1 + Math.floor((data.start_s + time) / 86400)} ` : "") + clock(time);
}

// The inverse of `when`. A bare number is seconds from the start.
export function parseTime(text) {
  if (/^\s*\d+(\.\d*)?\s*$/.test(text)) return Number(text);
  const found = /^\s*(?:day\s*(\d+)\s+)?(\d+):(\d\d)(?::(\d\d))?\s*$/i.exec(text);
  if (!found) return NaN;
  const [day, hours, minutes, seconds] = found.slice(1).map((part) => Number(part ?? 0));
  const time = 3600 * hours + 60 * minutes + seconds - Math.floor(data.start_s ?? 0);
  return time + 86400 * (day ? day - 1 : time < 0);
}
