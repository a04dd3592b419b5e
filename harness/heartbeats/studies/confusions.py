"""A confusion matrix as a table and as a picture."""

from collections.abc import Mapping, Sequence

import numpy as np

from harness.report import formats
from harness.report.figures import new_figure, saved
from harness.report.table import NOTHING, Table, percent
from heartclass.evaluation.confusion import Confusion


def confusion_table(key: str, title: str, confusion: Confusion) -> Table:
    classes, counts = confusion.classes, confusion.counts
    unmatched = bool(counts[-1].any() or counts[:, -1].any())
    shown = len(classes) + unmatched
    header = ["true \\ called", *classes, *["missed"] * unmatched, "Se %", "+P %"]
    table = Table(key, title, header)
    for name, row in zip(classes, counts, strict=False):
        shares = confusion.sensitivity(name), confusion.predictivity(name)
        table.rows.append([name, *map(str, row[:shown]), *map(percent, shares)])
    if unmatched:
        table.rows.append(["no beat", *map(str, counts[-1, :-1]), *[NOTHING] * 3])
    table.notes.append(
        f"Accuracy {percent(confusion.accuracy)}%, against a majority-class baseline of "
        f"{percent(confusion.baseline)}%."
    )
    return table


def score_files(
    title: str, tables: Sequence[Table], confusions: Mapping[str, tuple[str, Confusion]]
) -> dict[str, str | bytes]:
    """Return the contents of the files, by the ending of their name."""
    return {
        ".md": formats.as_markdown(title, [], tables),
        ".tex": formats.as_latex_document(title, [], tables),
        **{f"-{table.key}.csv": formats.as_csv(table) for table in tables},
        **{f"-{key}.png": confusion_picture(*titled) for key, titled in confusions.items()},
    }


def confusion_picture(title: str, confusion: Confusion) -> bytes:
    classes, counts = confusion.classes, confusion.counts[:-1, :-1]
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    side = min(2.5 + 0.55 * len(classes), 20)
    with new_figure(side + 1, side) as figure:
        axes = figure.subplots()
        image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (row, column), count in np.ndenumerate(counts):
            ink = "white" if shares[row, column] > 0.5 else "black"
            axes.text(column, row, str(count), ha="center", va="center", color=ink, fontsize=9)
        axes.set_xticks(range(len(classes)), classes)
        axes.set_yticks(range(len(classes)), classes)
        axes.set(xlabel="called", ylabel="true class")
        figure.suptitle(title, fontsize=10, wrap=True)
        figure.colorbar(image, label="share of the true class", shrink=0.8)
        return saved(figure, "png")
