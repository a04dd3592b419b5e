// The counts, the findings, and the tables of episodes and hours.
import { byId, counted, html, some, table } from "./elements.js";
import { data, duration, MEANINGS, REMOVED, when } from "./recording.js";

const MAX_EPISODES_LISTED = 200;

const figure = (value, digits = 0) => value?.toFixed(digits) ?? "–";
const lasting = (seconds) => (seconds < 60 ? `${figure(seconds, 1)} s` : duration(seconds));

export function showSummary(findings, episodes, removed, goTo, selectEpisode) {
  const link = (time) => html("button", { class: "link", onclick: () => goTo(time) }, when(time));
  const counts = { ...findings.classes, [REMOVED]: removed };
  byId("counts").replaceChildren(
    ...Object.entries(counts).map(([name, count]) => {
      const label = html("b", { class: name }, name === REMOVED ? "removed" : name);
      return html(
        "span",
        { id: `count-${name}`, title: MEANINGS[name] },
        label,
        ` ${counted(count)}`,
      );
    }),
  );
  const item = ([title, ...lines]) =>
    html(
      "div",
      {},
      html("dt", {}, title),
      ...lines.map((parts) => html("dd", {}, ...[parts].flat())),
    );
  byId("findings").replaceChildren(...findingItems(findings, link).map(item));
  showEpisodes(episodes, link, selectEpisode);
  byId("hourly").replaceChildren(
    table(
      [
        "from",
        "analysed",
        "beats",
        "lowest rate",
        "mean rate",
        "highest rate",
        "V",
        "S",
        "pauses",
        "AF",
      ],
      findings.hourly.map((row) => [
        link(row.start_s),
        duration(row.analysed_s),
        counted(row.beats),
        ...[row.lowest_bpm, row.mean_bpm, row.highest_bpm].map((rate) => figure(rate)),
        ...[row.V, row.S, row.pauses].map(counted),
        duration(row.af_s),
      ]),
    ),
  );
}

function findingItems(findings, link) {
  const { heart_rate: rate, longest_pause: pause, hrv, episodes } = findings;
  const extreme = (name) =>
    rate[name] ? [`${name} ${figure(rate[name].bpm)} at `, link(rate[name].time_s)] : [];
  const ectopic = (ectopy) => [
    `${counted(ectopy.beats)} (${figure(ectopy.burden_percent, 2)}%)`,
    `${some(ectopy.couplets, "couplet")}, ${some(ectopy.runs, "run")}${ectopy.runs ? ` of up to ${ectopy.longest_run}` : ""}`,
    `${some(ectopy.bigeminy, "stretch").replace("hs", "hes")} of bigeminy`,
  ];
  const lasted = ({ count, seconds }) =>
    count ? `${some(count, "episode")}, ${lasting(seconds)}` : "none";
  const fast = findings.tachycardia_without_onset;
  const sustained = [
    "Sustained tachycardia, onset not seen",
    `${figure(fast.mean_bpm)} bpm`,
    lasted(fast),
    "It may be SVT or sinus tachycardia.",
  ];
  return [
    [
      "Time analysed",
      `${duration(findings.analysed_s)} of ${duration(findings.length_s)}`,
      `${some(findings.beats, "beat")}${findings.start ? `, from ${findings.start}` : ""}`,
      `unreadable: ${lasted(episodes.unreadable)}`,
    ],
    ["Heart rate", `${figure(rate.mean_bpm)} bpm`, extreme("lowest"), extreme("highest")],
    ...(fast.count ? [sustained] : []),
    ["Ventricular beats (V)", ...ectopic(findings.ventricular)],
    [
      "Supraventricular beats (S)",
      ...ectopic(findings.supraventricular),
      `tachycardia: ${lasted(episodes.svt)}`,
    ],
    [
      "Longest pause",
      pause ? [`${figure(pause.seconds, 2)} s at `, link(pause.time_s)] : "–",
      `${some(episodes.pause.count, "pause")} of ${data.rules.pause_s} s or more`,
    ],
    [
      "Atrial fibrillation or flutter",
      `${figure(findings.af_burden_percent, 1)}% of the time`,
      lasted(episodes.af),
    ],
    [
      "Ventricular tachycardia",
      lasted(episodes.vt),
      `flutter or fibrillation: ${lasted(episodes.vf)}`,
    ],
    [
      `Heart rate variability (${hrv.intervals.toLocaleString("en")} NN intervals)`,
      `SDNN ${figure(hrv.sdnn_ms)} ms`,
      `RMSSD ${figure(hrv.rmssd_ms)} ms, pNN50 ${figure(hrv.pnn50_percent, 1)}%`,
    ],
  ];
}

function showEpisodes(episodes, link, selectEpisode) {
  const each = Math.floor(MAX_EPISODES_LISTED / Object.keys(data.kinds).length);
  const longest = (kind) =>
    episodes
      .filter((episode) => episode[2] === kind)
      .sort((a, b) => b[1] - b[0] - (a[1] - a[0]))
      .slice(0, each);
  const listed =
    episodes.length > MAX_EPISODES_LISTED
      ? Object.keys(data.kinds).flatMap(longest)
      : [...episodes];
  const rows = listed
    .sort((a, b) => a[0] - b[0])
    .map((episode) => [
      data.kinds[episode[2]],
      link(episode[0]),
      lasting(episode[1] - episode[0]),
      html("button", { class: "link screen", onclick: () => selectEpisode(episode) }, "edit"),
    ]);
  const note =
    listed.length < episodes.length
      ? `The longest ${each} of each kind, of ${counted(episodes.length)} in all.`
      : "";
  byId("episodes").replaceChildren(
    html("p", { class: "note" }, rows.length ? note : "None."),
    rows.length ? table(["kind", "from", "length", ""], rows) : "",
  );
}
