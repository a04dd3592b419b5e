// Keeping what the reviewer works on in sight, and in place.
import { byId } from "./elements.js";

// The ECG with its controls goes just under the bar, unless all of it can be seen already.
export function revealEcg() {
  const { top, bottom } = byId("ecg-view").getBoundingClientRect();
  const barHeight = byId("bar").offsetHeight;
  if (top < barHeight || bottom > innerHeight) scrollBy(0, top - barHeight - 4);
}

// On a narrow screen, the strip scrolls sideways. `share` says how far along it the target lies.
export function revealInStrip(share) {
  const frame = byId("strip").parentElement;
  const x = share * frame.scrollWidth;
  const margin = frame.clientWidth / 8;
  const isSeen = x > frame.scrollLeft + margin && x < frame.scrollLeft + frame.clientWidth - margin;
  if (!isSeen) frame.scrollLeft = x - frame.clientWidth / 2;
}

// The findings and the timeline above the ECG change their height with the review.
export function keepingEcgInPlace(redraw) {
  const topOfEcg = () => byId("ecg-view").getBoundingClientRect().top;
  const before = topOfEcg();
  redraw();
  if (before < innerHeight) scrollBy(0, topOfEcg() - before);
}
