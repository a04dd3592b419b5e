// A card for each cluster: its representative, its spread, and its least typical members.
import { byId, counted, html, line, svg } from "./elements.js";
import { beatTimes, data, MEANINGS, when } from "./recording.js";

const [PICTURE_WIDTH, PICTURE_HEIGHT] = [100, 120 / data.leads.length];

function picture(beat, shape, band, select) {
  const paths = shape.flatMap((values, lead) => {
    const [low, high] = data.thumbnail_limits[lead];
    const x = (at) => (at * PICTURE_WIDTH) / (values.length - 1);
    const y = (value) => PICTURE_HEIGHT * (lead + (high - value) / (high - low));
    const trace = svg("path", { class: "trace", d: `M${line(values, x, y)}` });
    if (!band) return [trace];
    const back = line(band[1][lead].toReversed(), (at) => PICTURE_WIDTH - x(at), y);
    return [svg("path", { class: "spread", d: `M${line(band[0][lead], x, y)} ${back}Z` }), trace];
  });
  const title = `${band ? "The representative" : "An untypical member"}, at ${when(beatTimes[beat])}`;
  const drawing = svg("svg", { viewBox: `0 0 ${PICTURE_WIDTH} 120` }, ...paths);
  return html("button", { title, "data-beat": beat, onclick: select }, drawing);
}

export function buildClusters(select) {
  const heights = data.thumbnail_limits.map(([low, high]) =>
    ((high - low) / data.signal.steps_per_mv).toFixed(1),
  );
  byId("clusters-note").textContent =
    "Each shows its representative over the 5th to 95th percentile of its members, and beside it the least typical. " +
    `A picture is 0.75 s wide, and ${data.leads.map((name, lead) => `${heights[lead]} mV high in ${name}`).join(" and ")}.`;
  const cards = data.thumbnails.map(
    ({ beats: [representative, ...outliers], shapes, band }, cluster) =>
      html(
        "figure",
        { class: "cluster", id: `cluster-${cluster}` },
        picture(representative, shapes[0], band, () => select({ cluster }, true)),
        html(
          "div",
          { class: "outliers" },
          ...outliers.map((beat, at) =>
            picture(beat, shapes[at + 1], null, () => select({ beat }, true)),
          ),
        ),
        html("figcaption", { onclick: () => select({ cluster }, true) }),
      ),
  );
  byId("clusters").replaceChildren(...cards);
}

export function labelClusters(classes) {
  const counts = data.thumbnails.map(() =>
    Object.fromEntries(Object.keys(MEANINGS).map((name) => [name, 0])),
  );
  for (const [beat, name] of classes.entries()) counts[data.clusters[beat]][name]++;
  counts.forEach((classCounts, cluster) => {
    const card = byId(`cluster-${cluster}`);
    const mix = Object.entries(classCounts)
      .filter(([, count]) => count)
      .sort((a, b) => b[1] - a[1]);
    const [name] = mix[0];
    for (const button of card.querySelectorAll(".outliers button"))
      button.className = classes[button.dataset.beat];
    card.firstChild.className = name;
    card.lastChild.replaceChildren(
      `Cluster ${cluster}: `,
      html("b", { class: name, title: MEANINGS[name] }, name),
      html(
        "div",
        { class: "note" },
        mix.map(([each, count]) => `${counted(count)} ${each}`).join(", "),
      ),
    );
  });
}

export function markCluster(cluster) {
  for (const card of byId("clusters").children)
    card.classList.toggle("chosen", card.id === `cluster-${cluster}`);
}
