// The list of the reviewer's changes, which all tabs of one analysis share in the browser's storage.
// Each change has an id. A saved review lists its ids, so a page made from it skips just those.
import { data } from "./recording.js";

const STORE = `heartclass:${data.fingerprint}`;
const inPage = new Set(data.review.change_ids);

const newId = () => crypto.getRandomValues(new Uint32Array(2)).join("-");

export class ChangeLog {
  remembered = true;
  #all = [];
  #savedIds = [];

  constructor(onOtherTabsChange) {
    this.#load();
    addEventListener("storage", ({ key }) => {
      if (key !== STORE) return;
      this.#load();
      onOtherTabsChange();
    });
  }

  // Those that are still to be made to what the page came with.
  get changes() {
    return this.#all.filter(({ id }) => !inPage.has(id));
  }

  get ids() {
    return [...inPage, ...this.changes.map(({ id }) => id)];
  }

  get unsaved() {
    const ids = new Set(this.ids);
    const isSaved = this.#savedIds.every((id) => ids.has(id)) && this.#savedIds.length === ids.size;
    return !isSaved && this.changes.length > 0;
  }

  add(change) {
    this.#update(() => this.#all.push({ ...change, id: newId() }));
  }

  undo() {
    const undone = this.changes.at(-1);
    this.#update(() => (this.#all = this.#all.filter(({ id }) => id !== undone.id)));
    return undone;
  }

  noteSaved(ids) {
    this.#update(() => (this.#savedIds = ids));
  }

  // Another tab may have written since this one last heard of it.
  #update(change) {
    if (this.remembered) this.#load();
    change();
    try {
      localStorage.setItem(STORE, JSON.stringify({ changes: this.#all, saved: this.#savedIds }));
    } catch {
      this.remembered = false;
    }
  }

  #load() {
    try {
      const { changes = [], saved = [], review } = JSON.parse(localStorage.getItem(STORE)) ?? {};
      // A page of release 0.3.0 gave no ids, and counted the changes that it had saved.
      const older = review?.changes.slice(Math.max(0, review.saved));
      this.#all = older?.map((change, at) => ({ ...change, id: `older-${at}` })) ?? changes;
      this.#savedIds = saved;
    } catch {
      this.remembered = false;
    }
  }
}
