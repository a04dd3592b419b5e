// The findings of findings.py, so that they follow the review. A test holds the two equal.
import { overlapping, runsOf, spansOf } from "./episodes.js";
import { clock, countBelow, data } from "./recording.js";

const total = (values) => values.reduce((sum, value) => sum + value, 0);
const percent = (part, whole) => (whole > 0 ? (100 * part) / whole : null);
const moment = (time) => ({ time_s: Number(time.toFixed(3)), clock: clock(time) });
const howMany = (values, wanted) => values.reduce((count, value) => count + (value === wanted), 0);

function secondsIn(episodes, kind, from = 0, to = data.seconds) {
  return total(
    spansOf(episodes, kind).map(([start, end]) =>
      Math.max(0, Math.min(end, to) - Math.max(start, from)),
    ),
  );
}

// The mean, lowest and highest rate among the beats from one number up to another.
function rates({ samples, times, broken }, first, last) {
  const half = data.rules.rate_intervals / 2;
  const found = { mean_bpm: null, lowest: null, highest: null };
  let [sum, count] = [0, 0];
  for (let at = first; at < last; at++) {
    if (!broken[at]) [sum, count] = [sum + samples[at] - samples[at - 1], count + 1];
    let whole = at >= half && at + half < samples.length;
    for (let other = at - half + 1; whole && other <= at + half; other++) whole = !broken[other];
    if (!whole) continue;
    const bpm = (120 * half * data.fs) / (samples[at + half] - samples[at - half]);
    if (!(bpm >= found.lowest?.bpm)) found.lowest = { bpm, ...moment(times[at]) };
    if (!(bpm <= found.highest?.bpm)) found.highest = { bpm, ...moment(times[at]) };
  }
  return { ...found, mean_bpm: count ? (60 * count * data.fs) / sum : null };
}

function ectopy(beats, name) {
  const { classes, broken } = beats;
  const lengths = runsOf((at) => classes[at] === name, broken).map(
    ([first, last]) => 1 + last - first,
  );
  const long = lengths.filter((length) => length >= data.rules.run);
  const chain = new Uint32Array(classes.length);
  classes.forEach((beatClass, at) => {
    if (beatClass === name && classes[at - 1] === "N" && !broken[at])
      chain[at] = 1 + (broken[at - 1] ? 0 : chain[at - 2]);
  });
  return {
    beats: total(lengths),
    burden_percent: percent(total(lengths), classes.length),
    singles: howMany(lengths, 1),
    couplets: howMany(lengths, 2),
    runs: long.length,
    longest_run: long.reduce((most, length) => Math.max(most, length), 0),
    bigeminy: howMany(chain, data.rules.bigeminy),
  };
}

function variability({ samples, times, classes, broken }, episodes) {
  const inAf = overlapping(spansOf(episodes, "af"));
  const normal = classes.map(
    (beatClass, at) => beatClass === "N" && !inAf(times[at], times[at] + 1e-9),
  );
  const [steps, changes] = [[], []];
  let previous = -1;
  for (let at = 1; at < samples.length; at++) {
    if (!normal[at] || !normal[at - 1] || broken[at]) continue;
    steps.push(samples[at] - samples[at - 1]);
    if (previous === at - 1) changes.push(steps.at(-1) - steps.at(-2));
    previous = at;
  }
  const mean = total(steps) / steps.length;
  const deviation = (values, count) =>
    (Math.sqrt(total(values.map((value) => value ** 2)) / count) * 1000) / data.fs;
  const large = changes.filter((change) => Math.abs(change) * 20 > data.fs).length;
  const enough = steps.length >= data.rules.nn_intervals;
  return {
    intervals: steps.length,
    sdnn_ms: enough
      ? deviation(
          steps.map((step) => step - mean),
          steps.length - 1,
        )
      : null,
    rmssd_ms: enough && changes.length ? deviation(changes, changes.length) : null,
    pnn50_percent: enough && changes.length ? percent(large, steps.length) : null,
  };
}

function longestPause({ samples, times, broken }, episodes) {
  let longest = 0;
  const step = (at) => samples[at] - samples[at - 1];
  for (let at = 1; at < samples.length; at++)
    if (!broken[at] && (!longest || step(at) > step(longest))) longest = at;
  const spans = [
    ...(longest ? [[times[longest - 1], times[longest]]] : []),
    ...spansOf(episodes, "pause"),
  ];
  if (!spans.length) return null;
  const [start, end] = spans.reduce((best, span) =>
    span[1] - span[0] > best[1] - best[0] + 1e-6 ? span : best,
  );
  return { seconds: end - start, ...moment(start) };
}

function withoutOnset({ times, broken }, episodes) {
  const { rate_intervals: window, sustained_bpm: bpm, sustained_s: shortest } = data.rules;
  const isExplained = overlapping(spansOf(episodes, "af", "vt", "svt"));
  const isFast = (at) =>
    times[at + window] - times[at] <= (60 * window) / bpm + 1e-10 &&
    !isExplained(times[at], times[at] + 1e-9);
  let [count, intervals, seconds] = [0, 0, 0];
  for (const [first, last] of runsOf(() => true, broken)) {
    let windows = 0;
    while (first + windows + window <= last && isFast(first + windows)) windows++;
    const steps = windows - 1 + window;
    const length = times[first + steps] - times[first];
    if (windows && (length >= shortest || steps === times.length - 1))
      [count, intervals, seconds] = [count + 1, intervals + steps, seconds + length];
  }
  return { count, seconds, mean_bpm: count ? (60 * intervals) / seconds : null };
}

function hourly(beats, episodes) {
  const rows = [];
  for (let hour = -((data.start_s ?? 0) % 3600); hour < data.seconds; hour += 3600) {
    const [start, end] = [Math.max(hour, 0), Math.min(hour + 3600, data.seconds)];
    const [first, last] = [hour, hour + 3600].map((time) => countBelow(beats.times, time));
    const [hourRates, called] = [rates(beats, first, last), beats.classes.slice(first, last)];
    rows.push({
      clock: clock(start),
      start_s: start,
      analysed_s: end - start - secondsIn(episodes, "unreadable", start, end),
      beats: last - first,
      lowest_bpm: hourRates.lowest?.bpm ?? null,
      mean_bpm: hourRates.mean_bpm,
      highest_bpm: hourRates.highest?.bpm ?? null,
      V: howMany(called, "V"),
      S: howMany(called, "S"),
      pauses: spansOf(episodes, "pause").filter(([time]) => time >= hour && time < hour + 3600)
        .length,
      af_s: secondsIn(episodes, "af", start, end),
    });
  }
  return rows;
}

export function findingsOf(beats, episodes) {
  const analysed = data.seconds - secondsIn(episodes, "unreadable");
  const sumUp = (kind) => ({
    count: spansOf(episodes, kind).length,
    seconds: secondsIn(episodes, kind),
  });
  return {
    start: data.start_s === null ? null : clock(0),
    length_s: data.seconds,
    analysed_s: analysed,
    beats: beats.classes.length,
    classes: Object.fromEntries([..."NSVFQ"].map((name) => [name, howMany(beats.classes, name)])),
    heart_rate: rates(beats, 0, beats.classes.length),
    ventricular: ectopy(beats, "V"),
    supraventricular: ectopy(beats, "S"),
    longest_pause: longestPause(beats, episodes),
    episodes: Object.fromEntries(Object.keys(data.kinds).map((kind) => [kind, sumUp(kind)])),
    tachycardia_without_onset: withoutOnset(beats, episodes),
    af_burden_percent: percent(secondsIn(episodes, "af"), analysed),
    hrv: variability(beats, episodes),
    hourly: hourly(beats, episodes),
  };
}
