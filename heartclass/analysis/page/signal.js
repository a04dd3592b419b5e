// The signal, unpacked block by block from the page's end or from files beside it.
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
  const packed = Uint8Array.from(atob(blocks[number]), (char) => char.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const [half, length] = [bytes.length / 2, bytes.length / 2 / data.leads.length];
  return data.leads.map((_, lead) => {
    let level = 0;
    return Float32Array.from({ length }, (__, at) => {
      const folded = bytes[lead * length + at] | (bytes[half + lead * length + at] << 8);
      level += (folded >> 1) ^ -(folded & 1);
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
    const block = (await unpackBlock(part, number)).map((own) =>
      own.subarray(offset, offset + last - at),
    );
    for (const [lead, values] of block.entries()) leads[lead].set(values, at - first);
    at += block[0].length;
  }
  return leads;
}
