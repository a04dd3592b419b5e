"""Writing an analysis as the CSV files of docs/formats.md.

The long tables hold only numbers and our own letters, so they are joined without any quoting.
"""

import numpy as np

from heartclass.ecg.analysis import NO_CLUSTER, Analysis
from heartclass.io.tables.write import format_csv

CLUSTER_COLUMNS = ("cluster", "class", "suggested", "beats", "sample", "time_s", "analysis")


def format_beats(analysis: Analysis) -> str:
    fs, rows = analysis.info.fs, zip(*(column.tolist() for column in analysis.beats), strict=True)
    lines = (f"{sample},{sample / fs:.3f},{cluster},{name}\n" for sample, name, cluster in rows)
    return "sample,time_s,cluster,class\n" + "".join(lines)


def format_clusters(analysis: Analysis) -> str:
    samples = analysis.samples[analysis.clusters.representatives]
    clusters = analysis.beats.clusters
    sizes = np.bincount(clusters[clusters != NO_CLUSTER], minlength=len(samples))
    columns = (
        *map(analysis.majority_classes, (analysis.classes, analysis.predicted)),
        sizes,
        samples,
    )
    return format_csv(
        CLUSTER_COLUMNS,
        [
            [number, *cells, f"{cells[-1] / analysis.info.fs:.3f}", analysis.fingerprint]
            for number, cells in enumerate(zip(*columns, strict=True))
        ],
    )


def format_episodes(analysis: Analysis) -> str:
    return _format_spans("kind", list(analysis.episodes))


def format_skipped(analysis: Analysis) -> str:
    return _format_spans("cause", list(analysis.skipped))


def format_quality(analysis: Analysis) -> str:
    texts = np.array([f",{percent / 100:g}" for percent in range(101)], dtype=object)
    cells = texts[np.rint(100 * analysis.quality).astype(np.intp)].sum(axis=0).tolist()
    header = ",".join(["time_s", "main_lead", "second_lead"][: 1 + len(analysis.quality)])
    return header + "".join(f"\n{second}{row}" for second, row in enumerate(cells)) + "\n"


def _format_spans(name: str, spans: list[tuple[float, float, str]]) -> str:
    rows = [[f"{start:.3f}", f"{end:.3f}", what] for start, end, what in spans]
    return format_csv(["start_s", "end_s", name], rows)
