"""The files of a rhythm training."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.image import imsave

from harness.report.figures import COLOURS, new_figure, saved
from harness.report.table import Table, percent
from heartclass.io.files import format_document
from heartclass.rhythm.assessment import Assessment
from heartclass.rhythm.network import images
from heartclass.rhythm.scalogram import Levels
from heartclass.rhythm.splits import Pieces
from heartclass.rhythm.training import Training, Trial
from impls.interface import Ints

FORMAT_VERSION = 1


def metrics(training: Training, pieces: Pieces, **settings: Any) -> str:
    def sides(learned: Ints, tested: Ints) -> dict[str, Any]:
        return {
            "train_pieces": len(learned),
            "test_pieces": len(tested),
            "train_patients": np.unique(pieces.patients[learned]).tolist(),
            "test_patients": np.unique(pieces.patients[tested]).tolist(),
        }

    splits = [trial.split for trial in training.trials]
    fields = {
        **_figures(training.assessments["piece"]),
        "by_patient": _figures(training.assessments["patient"]),
        **sides(training.rows, np.concatenate([split.test for split in splits])),
        "shares_patients": any(
            np.isin(pieces.patients[test], pieces.patients[learned]).any()
            for learned, test in splits
        ),
        "folds": [
            sides(*trial.split)
            | {
                "accuracy": np.mean(trial.shares.argmax(1) == pieces.targets[trial.split.test]),
                "cost": trial.history.cost,
            }
            for trial in training.trials
        ],
    }
    return format_document("rhythm-metrics", FORMAT_VERSION, fields | settings)


def _figures(assessment: Assessment) -> dict[str, Any]:
    confusion = assessment.confusion
    return {
        **{name: value for name, value in vars(assessment).items() if name != "confusion"},
        "balanced_accuracy": assessment.mean_sensitivity,
        "baseline": confusion.baseline,
        "classes": confusion.classes,
        "confusion": confusion.counts[:-1, :-1].tolist(),
        "sensitivity": {name: confusion.sensitivity(name) for name in confusion.classes},
        "predictivity": {name: confusion.predictivity(name) for name in confusion.classes},
    }


def summary_table(training: Training) -> Table:
    def shown(figure: float, interval: tuple[float, float]) -> str:
        return f"{percent(figure)} ({percent(interval[0], 0)}–{percent(interval[1], 0)})"

    header = ["by", "tested", "accuracy %", "baseline %", "mean Se %", "baseline %"]
    table = Table("summary", "Results, with 95% intervals over patients", header)
    for unit, assessment in training.assessments.items():
        table.rows.append(
            [
                unit,
                str(assessment.confusion.counts.sum()),
                shown(assessment.accuracy, assessment.accuracy_interval),
                percent(assessment.confusion.baseline),
                shown(assessment.mean_sensitivity, assessment.mean_sensitivity_interval),
                percent(1 / len(assessment.confusion.classes)),
            ]
        )
    table.notes.append("The baseline always answers with the commonest class.")
    return table


def progress_picture(trials: Sequence[Trial]) -> bytes:
    """Draw the training progress, with a line for each fold."""
    with new_figure(7, 5) as figure:
        upper, lower = figure.subplots(2, sharex=True)
        for history in (trial.history for trial in trials):
            epochs = len(history.test_accuracies)
            steps = np.linspace(0, epochs, len(history.losses) + 1)[1:]
            upper.plot(steps, 100 * np.array(history.accuracies), color=COLOURS[5], linewidth=1)
            tested = 100 * np.array(history.test_accuracies)
            upper.plot(range(1, epochs + 1), tested, "o-", color=COLOURS[3], zorder=3)
            lower.plot(steps, history.losses, color=COLOURS[0], linewidth=1)
        upper.set(ylabel="accuracy, %", ylim=(0, 102))
        upper.legend(["training batch", "test side"], frameon=False, loc="lower right")
        lower.set(xlabel="epoch", ylabel="loss")
        return saved(figure, "png")


def scalogram_pictures(levels: Levels, labels: list[str]) -> Iterator[tuple[str, bytes]]:
    """Draw what the network sees, and return the pictures by file name."""
    for number, label in enumerate(labels):
        buffer = io.BytesIO()
        pixels = images(levels[number : number + 1])[0].permute(1, 2, 0).clamp(0, 1).numpy()
        imsave(buffer, np.ascontiguousarray(pixels), format="png")
        yield re.sub(r"\W", "_", label) + f"-{number:05}.png", buffer.getvalue()
