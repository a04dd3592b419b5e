"""The files of a rhythm training."""

import io
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.image import imsave

from harness.report.figures import COLOURS, new_figure, saved
from heartclass.files import format_document
from heartclass.rhythm.scalogram import Levels
from heartclass.rhythm.splits import Side
from heartclass.scoring import Confusion

if TYPE_CHECKING:
    from heartclass.rhythm.network import History

FORMAT_VERSION = 1


def metrics(confusion: Confusion, training: Side, test: Side, **settings: Any) -> str:
    classes = confusion.classes
    fields = {
        "accuracy": confusion.accuracy,
        "balanced_accuracy": np.mean([confusion.sensitivity(name) or 0.0 for name in classes]),
        "baseline": confusion.baseline,
        "classes": classes,
        "confusion": confusion.counts[:-1, :-1].tolist(),
        "sensitivity": {name: confusion.sensitivity(name) for name in classes},
        "predictivity": {name: confusion.predictivity(name) for name in classes},
        "train_pieces": len(training.targets),
        "test_pieces": len(test.targets),
        "train_patients": sorted(set(training.patients)),
        "test_patients": sorted(set(test.patients)),
        "shares_patients": bool(set(training.patients) & set(test.patients)),
    }
    return format_document("rhythm-metrics", FORMAT_VERSION, fields | settings)


def progress_picture(history: "History") -> bytes:
    epochs = len(history.test_accuracies)
    steps = np.linspace(0, epochs, len(history.losses) + 1)[1:]
    with new_figure(7, 5) as figure:
        upper, lower = figure.subplots(2, sharex=True)
        upper.plot(
            steps, 100 * np.array(history.accuracies), color=COLOURS[5], label="training batch"
        )
        tested = 100 * np.array(history.test_accuracies)
        upper.plot(range(1, epochs + 1), tested, "o-", color=COLOURS[3], label="test side")
        upper.set(ylabel="accuracy, %", ylim=(0, 102))
        upper.legend(frameon=False, loc="lower right")
        lower.plot(steps, history.losses, color=COLOURS[0])
        lower.set(xlabel="epoch", ylabel="loss")
        return saved(figure, "png")


def scalogram_pictures(levels: Levels, labels: list[str]) -> Iterator[tuple[str, bytes]]:
    """What the network sees, by file name."""
    from heartclass.rhythm.network import images

    for number, label in enumerate(labels):
        buffer = io.BytesIO()
        pixels = images(levels[number : number + 1])[0].permute(1, 2, 0).clamp(0, 1).numpy()
        imsave(buffer, np.ascontiguousarray(pixels), format="png")
        yield re.sub(r"\W", "_", label) + f"-{number:05}.png", buffer.getvalue()
