// Ten seconds of ECG on standard paper. Lengths are in its millimetres.
import { byId, line, svg } from "./elements.js";
import { beatTimes, countBelow, data, MEANINGS, when } from "./recording.js";
import { readSignal } from "./signal.js";

export const STRIP_S = 10;
const MM_PER_S = 25;
const [LEFT, TOP, LEAD_HEIGHT] = [10, 10, 30];
const WIDTH = LEFT + STRIP_S * MM_PER_S;
const PAPER_HEIGHT = LEAD_HEIGHT * data.leads.length;
const CURSOR_S = 0.04;
let latestStrip = 0;

function ruling(step, name) {
  const across = Array.from(
    { length: PAPER_HEIGHT / step + 1 },
    (_, at) => `M0 ${TOP + at * step}h${WIDTH}`,
  );
  const down = Array.from(
    { length: WIDTH / step + 1 },
    (_, at) => `M${at * step} ${TOP}v${PAPER_HEIGHT}`,
  );
  return svg("path", { class: name, d: [...across, ...down].join("") });
}

function beatMark(beat, x, { classes, selected }) {
  const name = classes[beat];
  const chosen = beat === selected.beat || data.clusters[beat] === selected.cluster;
  const before = beat
    ? `, ${Math.round(1000 * (beatTimes[beat] - beatTimes[beat - 1]))} ms after the last`
    : "";
  return svg(
    "g",
    {
      class: `beat ${name}${chosen ? " chosen" : ""}`,
      "data-beat": beat,
    },
    svg("title", {}, `${MEANINGS[name]}, cluster ${data.clusters[beat]}${before}`),
    svg("rect", { x: x - 3, y: 0.2, width: 6, height: TOP + PAPER_HEIGHT - 0.4 }),
    svg("text", { class: "name", x, y: 4.6 }, name),
    svg("text", { x, y: 8.4 }, String(data.clusters[beat])),
  );
}

function addedMark(x, name) {
  return svg(
    "g",
    { class: `beat added ${name}` },
    svg("text", { class: "name", x, y: 4.6 }, name),
    svg("text", { x, y: 8.4 }, "+"),
  );
}

// Ten seconds at the true scale are wider than a page, so they are printed as two rows of five.
addEventListener("beforeprint", () => {
  const [height, middle] = [TOP + PAPER_HEIGHT + 0.3, LEFT + (STRIP_S * MM_PER_S) / 2];
  const rows = [
    [0, middle],
    [middle, WIDTH - middle],
  ].map(([left, width]) => {
    const row = byId("strip").firstChild.cloneNode(true);
    row.setAttribute("viewBox", `${left} 0 ${width} ${height}`);
    Object.assign(row.style, { width: `${width}mm`, marginLeft: `${left && LEFT}mm` });
    return row;
  });
  byId("printed-strip").replaceChildren(...rows);
});
addEventListener("afterprint", () => byId("printed-strip").replaceChildren());

export const shareOfStrip = (seconds) => (LEFT + seconds * MM_PER_S) / WIDTH;

export async function showStrip(view, onClick) {
  const { start, gain, episodes } = view;
  const { rate } = data.signal;
  const [end, request] = [Math.min(start + STRIP_S, data.seconds), ++latestStrip];
  const x = (time) => LEFT + (Math.min(Math.max(time, start), end) - start) * MM_PER_S;
  const first = Math.ceil(start * rate);
  let [leads, problem] = [[], ""];
  try {
    leads = await readSignal(first, Math.floor(end * rate));
  } catch (error) {
    problem = error.message;
  }
  if (request !== latestStrip) return;
  const traces = data.leads.flatMap((name, lead) => {
    const level = TOP + LEAD_HEIGHT * (lead + 0.5) + (data.leads_point_up[lead] ? 5 : -5);
    const d = leads[lead]
      ? `M${line(
          leads[lead],
          (at) => x((first + at) / rate),
          (mv) => level - gain * mv,
        )}`
      : "";
    return [
      svg("path", { class: "pulse", d: `M1 ${level + 5}h1.5v${-gain}h5v${gain}h1.5` }),
      svg("text", { x: LEFT + 1, y: TOP + LEAD_HEIGHT * lead + 3.6 }, name),
      svg("path", { class: "trace", d }),
    ];
  });
  const shaded = episodes
    .filter(([from, to]) => to > start && from < end)
    .map(([from, to, kind]) =>
      svg(
        "g",
        { class: "episode" },
        svg("rect", { x: x(from), y: TOP, width: x(to) - x(from), height: PAPER_HEIGHT }),
        svg(
          "text",
          { x: x(from) + 1, y: TOP + PAPER_HEIGHT - (kind === "af" ? 1.2 : 5) },
          data.kinds[kind],
        ),
      ),
    );
  const [low, high] = [start, end].map((time) => countBelow(beatTimes, time));
  const marks = Array.from({ length: high - low }, (_, at) =>
    beatMark(low + at, x(beatTimes[low + at]), view),
  );
  const shown = (time) => time >= start && time < end;
  for (const [time, name] of view.added) if (shown(time)) marks.push(addedMark(x(time), name));
  const { range, time: cursor } = view.selected;
  const [from, to] = range ?? [cursor - CURSOR_S, cursor + CURSOR_S];
  if (to > start && from < end) {
    const box = { x: x(from), y: 0.2, width: x(to) - x(from), height: TOP + PAPER_HEIGHT - 0.4 };
    marks.push(svg("rect", { class: "selection", ...box }));
  }
  const frame = {
    viewBox: `0 0 ${WIDTH} ${TOP + PAPER_HEIGHT + 0.3}`,
    role: "img",
    "aria-label": `ECG from ${when(start)}`,
    onclick: (event) => {
      const { left, width } = event.currentTarget.getBoundingClientRect();
      const time = start + (((event.clientX - left) * WIDTH) / width - LEFT) / MM_PER_S;
      onClick(Math.min(Math.max(time, start), end), event);
    },
  };
  const parts = [ruling(1, "fine"), ruling(5, "bold"), ...shaded, ...traces, ...marks];
  byId("strip").replaceChildren(svg("svg", frame, ...parts));
  byId("shown").textContent = `${when(start)} to ${when(end)}`;
  byId("scale").textContent =
    `${MM_PER_S} mm/s and ${gain} mm/mV: a large square is 0.2 s by ${5 / gain} mV, and the pulse is 1 mV. ` +
    "Filtered to 0.6–40 Hz. Above each beat stand its class and cluster.";
  Object.assign(byId("no-signal"), { textContent: problem, hidden: !problem });
}
