// The review: the labels and the edits of episodes that the changes add up to, and their file.
import { ChangeLog } from "./changes.js";
import { applyEdits, classOfKind, editOf, hidesBeats } from "./edits.js";
import { html } from "./elements.js";
import { runsOf } from "./episodes.js";
import { beatTimes, countBelow, data, REMOVED } from "./recording.js";

const UNLABELLED = "-";
const BESIDE_BEAT_S = 0.05; // Less than any RR interval.

// A change gives a label to a beat, a cluster, a range of time or a new beat at a time. It may
// also hold edits of episodes. The last label of a beat wins, whichever way it was given.
function labelsAfter(changes) {
  const labels = [...data.labels];
  const given = Object.entries(data.review.added_beats);
  const added = new Map(given.flatMap(([label, times]) => times.map((time) => [time, label])));
  for (const change of changes.filter(({ label }) => label)) {
    const { beats, times } = targetsOf(change, labels, added);
    for (const beat of beats) labels[beat] = change.label;
    for (const time of times) {
      if (change.label === REMOVED) added.delete(time);
      else added.set(time, change.label);
    }
  }
  const classes = labels.map((label, beat) =>
    label === UNLABELLED ? data.predicted[beat] : label,
  );
  return { labels, classes, added };
}

// The detected beats and the added ones that a label goes to. A range leaves removed beats alone.
function targetsOf({ beat, cluster, range, time }, labels, added) {
  if (beat !== undefined) return { beats: [beat], times: [] };
  if (time !== undefined) return { beats: [], times: [time] };
  const beats = [];
  if (cluster !== undefined) {
    for (const [at, of] of data.clusters.entries()) if (of === cluster) beats.push(at);
    return { beats, times: [] };
  }
  const [from, to] = [range[0] - data.rules.half_ms, range[1] + data.rules.half_ms];
  for (let at = countBelow(beatTimes, from); beatTimes[at] < to; at++)
    if (labels[at] !== REMOVED) beats.push(at);
  return { beats, times: [...added.keys()].filter((each) => each > from && each < to) };
}

function stateAfter(changes) {
  const labelled = labelsAfter(changes);
  const edits = data.review.episodes.concat(changes.flatMap((change) => change.edits ?? []));
  return { ...labelled, edits, ...applyEdits(labelled, edits) };
}

// The marks that a cleared one has covered would hide its beats again.
function editsToClearUnder([from, to], earlier) {
  return earlier
    .filter(([, , kind, action]) => action === "add" && hidesBeats(kind))
    .map(([start, end, kind]) => [Math.max(start, from), Math.min(end, to), kind])
    .filter(([start, end]) => start < end)
    .map((span) => editOf("clear", span));
}

export const onSample = (time) => Math.round(time * data.fs) / data.fs;

export class Review {
  constructor(onOtherTabsChange) {
    this.log = new ChangeLog(() => {
      this.#refresh();
      onOtherTabsChange();
    });
    this.#refresh();
  }

  label(target, label) {
    this.#add({ ...target, label, edits: this.#editsToLetWin(target, label) });
  }

  // Makes a range, or an episode, an episode of this kind or of none. Tells whether that can be.
  setKind({ range, episode }, kind) {
    const edits = episode ? this.#editsToRemove(episode) : [];
    if (kind) {
      edits.push(editOf("add", [...range, kind]));
      if (!this.#episodesAfter(edits, [...range, kind]).length) return false;
    }
    this.#add({ range, edits });
    return true;
  }

  undo() {
    const undone = this.log.undo();
    this.#refresh();
    return undone;
  }

  save() {
    const [labels, added, ids] = [structuredClone(data.review.labels), {}, this.log.ids];
    this.state.labels.forEach((label, beat) => {
      const name = label === REMOVED ? "removed" : label;
      if (label === UNLABELLED) return;
      labels[name] ??= [];
      labels[name].push(Number(beatTimes[beat].toFixed(3)));
    });
    for (const [time, label] of this.state.added) added[label] = [...(added[label] ?? []), time];
    const given = { labels, added_beats: added, episodes: this.state.edits, change_ids: ids };
    const text = JSON.stringify({ ...data.review, ...given });
    const file = new Blob([text], { type: "application/json" });
    html("a", { href: URL.createObjectURL(file), download: data.review_name }).click();
    this.log.noteSaved(ids);
  }

  #add(change) {
    this.log.add(change);
    this.#refresh();
  }

  #refresh() {
    this.state = stateAfter(this.log.changes);
  }

  #episodesAfter(edits, [start, end, kind]) {
    const { episodes } = applyEdits(this.state, [...this.state.edits, ...edits]);
    return episodes.filter((each) => each[2] === kind && each[1] > start && each[0] < end);
  }

  // Taking a mark back uncovers what was detected under it, such as noise in a longer stretch that
  // was marked unreadable. Only an episode that would still be there is denied.
  #editsToRemove(episode) {
    const [start, end, kind] = episode;
    const margin = classOfKind(kind) ? BESIDE_BEAT_S : 0; // Its end beats belong to it.
    const cleared = [editOf("clear", [start - margin, end + margin, kind])];
    const isWhole = ([from, to]) => from < start + BESIDE_BEAT_S && to > end - BESIDE_BEAT_S;
    const stays = kind === "af" || this.#episodesAfter(cleared, episode).some(isWhole);
    return stays ? [editOf("remove", episode)] : cleared;
  }

  // A new label clears the edits that would overrule it. Only a beat that is labelled by itself
  // comes back from under an episode that has no beats.
  #editsToLetWin(target, label) {
    if (label === REMOVED) return [];
    const { labels, added, standing, all, episodes } = this.state;
    const { beats, times } = targetsOf(target, labels, added);
    const chosen = new Set([...beats.map((beat) => beatTimes[beat]), ...times.map(onSample)]);
    const order = Float64Array.from(new Set([...all.times, ...chosen])).sort();
    const runs = runsOf((at) => chosen.has(order[at]), new Uint8Array(order.length));
    const edits = [];
    for (const [at, [start, end, kind, action]] of standing.entries()) {
      const name = classOfKind(kind);
      if (!name || (name === label) !== (action === "remove")) continue;
      for (const [first, last] of runs) {
        const [from, to] = [Math.max(order[first], start), Math.min(order[last], end)];
        const around = [from - BESIDE_BEAT_S, to + BESIDE_BEAT_S, kind];
        if (from > to) continue;
        edits.push(editOf("clear", around));
        if (action === "add") edits.push(...editsToClearUnder(around, standing.slice(0, at)));
      }
    }
    if (target.range || target.cluster !== undefined) return edits;
    const [[time], room] = [chosen, data.rules.room_for_a_beat_s];
    const marks = standing.filter((edit) => edit[3] !== "remove");
    for (const [start, end, kind] of [
      ...marks,
      ...episodes.filter((each) => each[2] !== "pause"),
    ]) {
      const action = kind === "pause" ? "clear" : "remove";
      if (hidesBeats(kind) && start < time && time < end)
        edits.push(editOf(action, [time - room, time + room, kind]));
    }
    return edits;
  }
}
