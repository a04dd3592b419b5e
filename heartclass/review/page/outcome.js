// What a change has really done, in words, from the review's states before and after it.
import { some } from "./elements.js";
import { spansOf } from "./episodes.js";
import { data, REMOVED } from "./recording.js";

function beatChanges(before, after, known) {
  const classesOf = ({ samples, classes }) => new Map(samples.map((s, at) => [s, classes[at]]));
  const [then, now, counts] = [classesOf(before), classesOf(after), new Map()];
  for (const sample of new Set([...then.keys(), ...now.keys()])) {
    const [was, is] = [then, now].map((classes) => classes.get(sample) ?? REMOVED);
    const comes = known.has(sample) ? "restored" : "added";
    const how = is === REMOVED ? "removed" : was === REMOVED ? `${comes} as ${is}` : `now ${is}`;
    if (was !== is) counts.set(how, (counts.get(how) ?? 0) + 1);
  }
  return [...counts].map(([how, count]) => `${some(count, "beat")} ${how}`);
}

function episodeChanges(before, after) {
  return Object.entries(data.kinds).flatMap(([kind, name]) => {
    const [then, now] = [before, after].map((episodes) => spansOf(episodes, kind));
    const lasting = (spans) => spans.reduce((sum, [start, end]) => sum + end - start, 0);
    const gain = lasting(now) - lasting(then);
    if (then.length === now.length && Math.abs(gain) < 0.05) return [];
    const short = ["pause", "unreadable"].includes(kind) ? name : kind.toUpperCase();
    if (Math.abs(gain) < 0.05) return [`${short} ${now.length > then.length ? "split" : "joined"}`];
    return [`${short} ${gain < 0 ? "−" : "+"}${Math.abs(gain).toFixed(1)} s`];
  });
}

export function outcomeOf(before, after) {
  const changes = [
    ...beatChanges(before.beats, after.beats, new Set(before.all.samples)),
    ...episodeChanges(before.episodes, after.episodes),
  ];
  return changes.join(", ") || "nothing changed";
}
