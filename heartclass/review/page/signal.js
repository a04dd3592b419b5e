// The signal, from the page's end or from files beside it. trace.py describes its blocks.
import { byId, html } from "./elements.js";
import { countBelow, data } from "./recording.js";

const loadedParts = new Map();
const parsed = new Promise((resolve) => document.addEventListener("DOMContentLoaded", resolve));

async function partText(number) {
  await parsed;
  const inside = byId(`signal-${number}`);
  if (inside) return inside.textContent;
  if (!data.signal.folder)
    throw new Error("This view leaves the signal out. Save the analysis, and open its page.");
  // A page opened from disk may not fetch a file, but it may run a script.
  const src = `${data.signal.folder}/${number}.js`;
  const script = html("script", { src });
  await new Promise((resolve) => {
    script.onload = script.onerror = resolve;
    document.head.append(script);
  });
  script.remove();
  if (script.dataset.analysis === data.fingerprint) return script.dataset.blocks;
  throw new Error(`The ECG cannot be shown: ${src} must lie beside this page. All else works.`);
}

async function unpackBlock(part, number) {
  if (!loadedParts.has(part))
    loadedParts.set(
      part,
      partText(part).then((text) => text.split(" ")),
    );
  const blocks = await loadedParts.get(part);
  const length = data.signal.block_s * data.signal.rate;
  if (!blocks[number]) return data.leads.map(() => new Float32Array(length)); // A long gap.
  const bytes = Uint8Array.from(atob(blocks[number]), (char) => char.charCodeAt(0));
  const large = new DataView(bytes.buffer);
  let next = (data.leads.length * length) / 2;
  return data.leads.map((_, lead) => {
    let level = 0;
    return Float32Array.from({ length }, (__, at) => {
      const half = (bytes[(lead * length + at) >> 1] >> (4 * (at & 1))) & 15;
      level += half ? half - 8 : large.getInt16(next, true);
      if (!half) next += 2;
      return level / data.signal.steps_per_mv;
    });
  });
}

// Each lead in mV, from one sample up to another.
export async function readSignal(first, last) {
  const { rate, starts_s: starts, block_s: blockSeconds } = data.signal;
  const leads = data.leads.map(() => new Float32Array(last - first));
  for (let at = first; at < last; ) {
    const part = countBelow(starts, (at + 0.5) / rate) - 1;
    const number = Math.floor((at - starts[part] * rate) / (blockSeconds * rate));
    const offset = at - (starts[part] + number * blockSeconds) * rate;
    const block = (await unpackBlock(part, number)).map((samples) =>
      samples.subarray(offset, offset + Math.min(last, (starts[part + 1] ?? Infinity) * rate) - at),
    );
    for (const [lead, values] of block.entries()) leads[lead].set(values, at - first);
    at += block[0].length;
  }
  return leads;
}
