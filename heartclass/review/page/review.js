// The reviewer's changes: kept in the browser as they are made, and saved as a file.
import { html } from "./elements.js";
import { beatTimes, data, REMOVED } from "./recording.js";

const UNLABELLED = "-";
const STORE = `heartclass:${data.fingerprint}`;

export class Review {
  changes = []; // Each has a label, and a beat or a cluster.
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

  change(target, label) {
    this.changes.push({ ...target, label });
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
    const file = new Blob([JSON.stringify({ ...data.review, labels })], {
      type: "application/json",
    });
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
    for (const { beat, label } of this.changes) if (beat !== undefined) this.labels[beat] = label;
    this.classes = this.labels.map((label, beat) =>
      label === UNLABELLED ? data.predicted[beat] : label,
    );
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
