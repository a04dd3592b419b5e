// Heart rate over the recording, with a named lane for each class and kind of episode.
import { byId } from "./elements.js";
import { clock, countBelow, data } from "./recording.js";

const MAX_POINTS = 3000;
const LANE = 17;
const RATE_HEIGHT = 110;
const INKS = {
  V: "#d0342c",
  S: "#946200",
  Q: "#00805d",
  af: "#7b3fa0",
  vf: "#8b0000",
  vt: "#d0342c",
  svt: "#946200",
};
const LANE_NAMES = { af: "AF", vf: "VF", vt: "VT", svt: "SVT" };
const TICKS_S = [
  1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 172800,
];

// Beat by beat where they are few. A gap stays a gap.
function rateSeries({ times, broken }) {
  const [each, xs, ys] = [Math.ceil(times.length / MAX_POINTS), [], []];
  for (let first = 0; first + 1 < times.length; ) {
    let last = first;
    while (last - first < each && last + 1 < times.length && !broken[last + 1]) last++;
    xs.push(last > first ? (times[first] + times[last]) / 2 : times[first] + 0.01);
    ys.push(last > first ? (60 * (last - first)) / (times[last] - times[first]) : null);
    first = Math.max(last, first + 1);
  }
  return [
    [0, ...xs, data.seconds],
    [null, ...ys, null],
  ];
}

export class Timeline {
  lanes = [];
  shown = [0, 0];

  constructor(goTo) {
    const font = "12px system-ui, sans-serif";
    const grid = { stroke: "#eee", width: 1 };
    this.plot = new uPlot(
      {
        ...this.#size(),
        legend: { show: false },
        padding: [8, 30, 0, 0],
        cursor: { y: false, points: { show: false }, drag: { dist: 5 } },
        scales: {
          x: { time: false },
          y: {
            range: (_, low, high) => [
              Math.floor((low ?? 60) / 10 - 0.2) * 10,
              Math.ceil((high ?? 80) / 10 + 0.2) * 10,
            ],
          },
        },
        series: [{}, { stroke: "#1c1c1c", width: 1, points: { show: false } }],
        axes: [
          {
            font,
            grid,
            ticks: { show: false },
            space: 80,
            incrs: TICKS_S,
            splits: this.#ticks,
            values: (_, ticks) => ticks.map(clock),
            size: () => 26 + LANE * this.lanes.length,
            gap: 4,
          },
          {
            font,
            grid,
            size: 72,
            space: 22,
            values: (_, ticks) => ticks.map((tick) => `${tick} bpm`),
          },
        ],
        hooks: { draw: [(plot) => this.#drawLanes(plot)] },
      },
      [
        [0, data.seconds],
        [null, null],
      ],
      byId("timeline"),
    );
    byId("timeline").addEventListener("click", (event) => {
      const { left, width } = this.plot.over.getBoundingClientRect();
      goTo(this.plot.posToVal(Math.min(Math.max(event.clientX - left, 0), width), "x"));
    });
    new ResizeObserver(() => this.plot.setSize(this.#size())).observe(byId("timeline"));
    // A page is laid out for paper after this event, so its width is not known yet.
    addEventListener("beforeprint", () =>
      this.plot.batch(() => this.plot.setSize({ ...this.#size(), width: 700 })),
    );
    addEventListener("afterprint", () => this.plot.setSize(this.#size()));
  }

  show(beats, episodes) {
    const ofClass = (name) => ({
      name,
      times: beats.times.filter((_, at) => beats.classes[at] === name),
    });
    const ofKind = (name) => ({ name, spans: episodes.filter((episode) => episode[2] === name) });
    const first = !this.lanes.length;
    this.lanes = [..."VSFQ"].map(ofClass).concat(Object.keys(data.kinds).map(ofKind));
    this.lanes = this.lanes.filter((lane, at) => at < 2 || (lane.times ?? lane.spans).length);
    // In a batch it takes its new height at once, so that the page can make up for that.
    this.plot.batch(() => {
      this.plot.setData(rateSeries(beats), first);
      this.plot.setSize(this.#size());
    });
    if (!first) this.plot.redraw();
  }

  mark(start, end) {
    this.shown = [start, end];
    this.plot.redraw(false);
  }

  #size() {
    return {
      width: byId("timeline").clientWidth,
      height: RATE_HEIGHT + 34 + LANE * this.lanes.length,
    };
  }

  // At round times of day, not at round times since the start.
  #ticks(_, __, low, high, step) {
    const offset = data.start_s ?? 0;
    const first = Math.ceil((low + offset) / step) * step - offset;
    return Array.from(
      { length: Math.floor((high - first) / step) + 1 },
      (___, at) => first + at * step,
    );
  }

  #drawLanes(plot) {
    const { ctx, bbox } = plot;
    const unit = uPlot.pxRatio;
    const x = (time) =>
      Math.min(Math.max(plot.valToPos(time, "x", true), bbox.left), bbox.left + bbox.width);
    const visible = ([start, end]) => end >= plot.scales.x.min && start <= plot.scales.x.max;
    const bar = ([start, end], top, height) =>
      ctx.fillRect(x(start), top, Math.max(x(end) - x(start), 2 * unit), height);
    ctx.save();
    Object.assign(ctx, {
      font: `${12 * unit}px system-ui, sans-serif`,
      textAlign: "right",
      textBaseline: "middle",
    });
    this.lanes.forEach(({ name, times, spans }, number) => {
      const [top, height] = [
        bbox.top + bbox.height + (24 + LANE * number) * unit,
        (LANE - 3) * unit,
      ];
      ctx.fillStyle = "#f4f4f4";
      ctx.fillRect(bbox.left, top, bbox.width, height);
      ctx.fillStyle = INKS[name] ?? "#555";
      ctx.fillText(LANE_NAMES[name] ?? name, bbox.left - 5 * unit, top + height / 2);
      for (const span of spans?.filter(visible) ?? []) bar(span, top, height);
      if (!times) return;
      const edges = Array.from({ length: bbox.width / unit / 2 + 1 }, (_, at) =>
        countBelow(times, plot.posToVal(2 * at, "x")),
      );
      const counts = edges.slice(1).map((edge, at) => edge - edges[at]);
      const most = Math.max(...counts);
      counts.forEach((count, at) => {
        // At least a tick, or one beat in a thousand would not show.
        const barHeight = count && height * (0.3 + (0.7 * count) / most);
        ctx.fillRect(bbox.left + 2 * at * unit, top + height - barHeight, 2 * unit, barHeight);
      });
    });
    ctx.fillStyle = "#ffb30070";
    if (visible(this.shown)) bar(this.shown, bbox.top, bbox.height);
    ctx.restore();
  }
}
