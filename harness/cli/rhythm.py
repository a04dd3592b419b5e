"""rhythm train and rhythm predict."""

from math import ceil
from pathlib import Path
from typing import Any

import click

from harness.cli import options

_WEIGHTS = "weights.safetensors"
_SHARED_PATIENTS = (
    "Pieces of the same patients are on both sides, so this overstates accuracy on new patients."
)
_ROWS_AS_PATIENTS = (
    "ECGData.mat does not say who is who. Rows are grouped instead, and a patient's two leads "
    "are separate rows, so one patient may still be on both sides."
)


@click.group()
def rhythm() -> None:
    """Classify rhythms from scalograms with a CNN. Needs the rhythm extra."""


@rhythm.command()
@click.argument("manifest", type=options.PATH)
@click.option("--epochs", type=options.COUNT, default=6, help="Passes over the training pieces.")
@click.option("--pieces", type=options.COUNT, default=50, help="The most pieces per recording.")
@click.option(
    "--split",
    type=click.Choice(["patient", "piece"]),
    default="patient",
    help="The thesis splits by piece, which shares patients between the sides.",
)
@click.option("--balance/--no-balance", default=True, help="Cut classes to the smallest's size.")
@click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="For split and training."
)
@click.option("--images", is_flag=True, help="Also write every scalogram as a PNG.")
@click.option("--threads", type=click.IntRange(1, 1024), help="[default: every core]")
@options.reading
@options.out("heartclass-rhythm")
@options.overwrite
def train(
    manifest: Path,
    epochs: int,
    pieces: int,
    split: str,
    balance: bool,
    seed: int,
    images: bool,
    threads: int | None,
    out: Path,
    overwrite: bool,
    **read: Any,
) -> None:
    """Train on a CSV manifest (path, label, patient) or on ECGData.mat."""
    from harness.report import rhythm as report
    from harness.report.scores import confusion_picture, confusion_table
    from harness.report.terminal import progress, show_tables, tell
    from heartclass.files import write_files
    from heartclass.recordings.source import ReadOptions
    from heartclass.rhythm import network, splits
    from heartclass.rhythm.pieces import read_manifest, read_mat
    from heartclass.rhythm.scalogram import scalograms
    from heartclass.scoring import Confusion
    from impls.errors import InputError

    if (out / _WEIGHTS).exists() and not overwrite:
        raise InputError(f"{out / _WEIGHTS} exists. Choose another --out, or pass --overwrite.")
    is_mat = manifest.suffix.lower() == ".mat"
    with progress(None) as announce:
        if is_mat:
            sources = read_mat(manifest, pieces, equal_rows=balance)
        else:
            sources = read_manifest(manifest, ReadOptions(**read), pieces, announce, tell)
        by_patient = split == "patient"
        classes, *sides = splits.split(sources, by_patient=by_patient, balance=balance, seed=seed)
        out.mkdir(parents=True, exist_ok=True)  # A bad folder should not cost a whole training.
        announce("Making scalograms")
        training, test = ((scalograms(side.pieces), side.targets) for side in sides)
    for side, (levels, targets) in (("train", training), ("test", test)) if images else ():
        for name, picture in report.scalogram_pictures(levels, [classes[at] for at in targets]):
            write_files({out / "images" / side / name: picture})
    with progress(epochs * ceil(len(training[1]) / network.BATCH)) as announce:
        fitted, history = network.train_network(training, test, epochs, seed, threads, announce)

    called = network.probabilities(fitted, test[0]).argmax(axis=1)
    confusion = Confusion.of([classes[at] for at in test[1]], [classes[at] for at in called])
    caveats = [_SHARED_PATIENTS] if not by_patient else [_ROWS_AS_PATIENTS] * is_mat
    title = f"Test pieces, split by {split}" + ("" if by_patient else " (patients shared)")
    settings = {"split": split, "seed": seed, "epochs": epochs, "caveats": caveats}
    write_files(
        {
            out / _WEIGHTS: network.format_weights(fitted, classes),
            out / "metrics.json": report.metrics(confusion, sides[0], sides[1], **settings),
            out / "confusion.png": confusion_picture(title, confusion),
            out / "training.png": report.progress_picture(history),
        }
    )
    table = confusion_table("confusion", title, confusion)
    table.notes += caveats
    show_tables([table])
    tell(f"Wrote the weights, metrics and plots to {out}")


@rhythm.command()
@click.argument("record", type=options.PATH)
@click.option(
    "--model",
    type=options.PATH,
    default="heartclass-rhythm",
    help="Weights from rhythm train, or their folder.",
)
@click.option("--pieces", type=options.COUNT, help="The most pieces to use.  [default: all]")
@options.reading
def predict(record: Path, model: Path, pieces: int | None, **read: Any) -> None:
    """Print each piece's probabilities as CSV. The last row, their mean, is the verdict."""
    import numpy as np

    from harness.report.terminal import progress, tell
    from heartclass.recordings.source import ReadOptions
    from heartclass.rhythm import network
    from heartclass.rhythm.pieces import read_pieces
    from heartclass.rhythm.scalogram import scalograms
    from heartclass.tables.write import format_csv
    from impls.threads import blocks

    fitted, classes = network.read_weights(model / _WEIGHTS if model.is_dir() else model)
    signals, starts = read_pieces(record, ReadOptions(**read), pieces, tell)
    parts, groups = [], blocks(len(signals), 10 * network.BATCH)
    with progress(len(groups)) as announce:
        for group in groups:
            announce("Classifying pieces")
            parts.append(network.probabilities(fitted, scalograms(signals[group])))
    shares = np.concatenate(parts)
    places = [[number, f"{start:.2f}"] for number, start in enumerate(starts)] + [["all", ""]]
    rows = [
        [*place, *(f"{share:.4f}" for share in own), classes[own.argmax()]]
        for place, own in zip(places, [*shares, shares.mean(axis=0)], strict=True)
    ]
    click.echo(format_csv(["piece", "start_s", *classes, "class"], rows), nl=False)
    tell(f"Verdict: {rows[-1][-1]}. This is a research tool, not a medical device.")
