// The reviewer's changes: kept in the browser as they are made, and saved as a file.
import { html } from "./elements.js";
import { beatTimes, countBelow, data, REMOVED } from "./recording.js";

const UNLABELLED = "-";
const HALF_MS = 0.00051; // A review gives its times in whole milliseconds.
const STORE = `heartclass:${data.fingerprint}`;

export class Review {
  // A change gives a label to a beat, a cluster, a range of time or a new beat at a time. It may
  // also hold edits of episodes.
  changes = [];
  saved = 0; // How many of them the last saved file holds, or −1 if it holds others.
  remembered = true;

  constructor() {
    try {
      const stored = JSON.parse(localStorage.getItem(STORE));
      if (stored?.base === data.base) Object.assign(this, stored.review);
      // The page was made again with a saved review, so only later changes are still to make.
      else if (stored) this.changes = stored.review.changes.slice(Math.max(0, stored.review.saved));
    } catch {
      this.remembered = false;
    }
    this.#apply();
  }

  get unsaved() {
    return this.saved !== this.changes.length;
  }

  change(target, label, edits = []) {
    this.changes.push({ ...target, label, edits });
    this.#apply();
    this.#remember();
  }

  undo() {
    const undone = this.changes.pop();
    if (this.saved > this.changes.length) this.saved = -1;
    this.#apply();
    this.#remember();
    return undone;
  }

  save() {
    const labels = structuredClone(data.review.labels);
    this.labels.forEach((label, beat) => {
      const name = label === REMOVED ? "removed" : label;
      if (label === UNLABELLED) return;
      labels[name] ??= [];
      labels[name].push(Number(beatTimes[beat].toFixed(3)));
    });
    const added = {};
    for (const [time, label] of this.added) added[label] = [...(added[label] ?? []), time];
    const review = { ...data.review, labels, added_beats: added, episodes: this.edits };
    const file = new Blob([JSON.stringify(review)], { type: "application/json" });
    html("a", { href: URL.createObjectURL(file), download: data.review_name }).click();
    this.saved = this.changes.length;
    this.#remember();
  }

  // A beat's own label outranks its cluster's, whichever was given first.
  #apply() {
    const ofClusters = [];
    for (const { cluster, label } of this.changes)
      if (cluster !== undefined) ofClusters[cluster] = label;
    this.labels = data.clusters.map((cluster, beat) => ofClusters[cluster] ?? data.labels[beat]);
    const given = Object.entries(data.review.added_beats);
    this.added = new Map(given.flatMap(([label, times]) => times.map((time) => [time, label])));
    for (const change of this.changes) if (change.label) this.#label(change);
    this.edits = data.review.episodes.concat(this.changes.flatMap(({ edits }) => edits ?? []));
    this.classes = this.labels.map((label, beat) =>
      label === UNLABELLED ? data.predicted[beat] : label,
    );
  }

  #label({ beat, range, time, label }) {
    if (beat !== undefined) this.labels[beat] = label;
    const times = time === undefined ? [] : [time];
    if (range) {
      const [from, to] = [range[0] - HALF_MS, range[1] + HALF_MS];
      for (let at = countBelow(beatTimes, from); beatTimes[at] < to; at++)
        if (this.labels[at] !== REMOVED) this.labels[at] = label;
      times.push(...[...this.added.keys()].filter((added) => added > from && added < to));
    }
    for (const added of times) {
      if (label === REMOVED) this.added.delete(added);
      else this.added.set(added, label);
    }
  }

  #remember() {
    const review = { changes: this.changes, saved: this.saved };
    try {
      localStorage.setItem(STORE, JSON.stringify({ base: data.base, review }));
    } catch {
      this.remembered = false;
    }
  }
}
