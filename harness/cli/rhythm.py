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
@click.option(
    "--network",
    default="thesis",
    metavar="NAME",
    help="thesis, a Hugging Face model such as microsoft/resnet-50, or a folder that holds one.",
)
@click.option("--tune", is_flag=True, help="Also train a pretrained network's last block.")
@click.option(
    "--folds",
    type=click.IntRange(2),
    metavar="K",
    help="Test every patient once, in K folds. The weights then learn from all.",
)
@click.option("--epochs", type=options.COUNT, default=6, help="Passes over the training pieces.")
@click.option("--pieces", type=options.COUNT, default=50, help="The most pieces per recording.")
@click.option(
    "--split",
    type=click.Choice(["patient", "piece"]),
    default="patient",
    help="The thesis splits by piece, which shares patients between the sides.",
)
@click.option("--balance/--no-balance", default=True, help="Give each class an equal say.")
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
    network: str,
    tune: bool,
    folds: int | None,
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
    from harness.heartbeats.studies import rhythm_tables as report
    from harness.heartbeats.studies.confusions import confusion_picture, confusion_table
    from harness.report.terminal import log, progress, show_tables
    from heartclass.io.files import write_files
    from heartclass.io.recordings.source import ReadOptions
    from heartclass.rhythm import splits, training
    from heartclass.rhythm.backbone import load_backbone
    from heartclass.rhythm.network import BATCH, THESIS, Recipe, Thesis, torch
    from heartclass.rhythm.pieces import read_manifest, read_mat
    from heartclass.rhythm.scalogram import scalograms
    from heartclass.rhythm.transfer import Transfer
    from heartclass.rhythm.weights import format_weights
    from heartclass.thread_limit import thread_limit
    from impls.errors import InputError

    is_mat, by_patient = manifest.suffix.lower() == ".mat", split == "patient"
    if folds and not by_patient:
        raise click.UsageError("--folds divides patients. Leave out --split piece.")
    if tune and network == THESIS:
        raise click.UsageError(
            "--tune needs a pretrained --network. The thesis's is trained whole."
        )
    if (out / _WEIGHTS).exists() and not overwrite:
        raise InputError(f"{out / _WEIGHTS} exists. Choose another --out, or pass --overwrite.")
    if threads:
        torch.set_num_threads(threads)
    with progress(None) as announce:
        announce(f"Loading {network}")
        backbone = None if network == THESIS else load_backbone(network, tuned=tune)
        if is_mat:
            sources = read_mat(manifest, pieces, equal_rows=balance)
        else:
            sources = read_manifest(manifest, ReadOptions(**read), pieces, announce, log)
        every = splits.Pieces.of(sources)
        if folds:
            divided = splits.split_in_folds(every, folds, seed)
        else:
            divided = [splits.split_once(every, by_patient=by_patient, balance=balance, seed=seed)]
        out.mkdir(parents=True, exist_ok=True)  # A bad folder should not cost a whole training.
        announce("Making scalograms")
        levels, recipe = scalograms(every.signals), Recipe(epochs, balance, seed)
    learner: training.Learner = Thesis(every, levels, recipe)
    if backbone:
        with progress(ceil(len(levels) / BATCH)) as announce:
            learner = Transfer.of(backbone, every, backbone.see(levels, announce), recipe)
    with progress(None) as announce, thread_limit(torch.get_num_threads()):
        done = training.train(learner, every, divided, announce)

    sides = {"all": every.rows} if folds else {"train": done.rows, "test": divided[0].test}
    for side, rows in sides.items() if images else ():
        labels = [every.classes[at] for at in every.targets[rows]]
        for name, picture in report.scalogram_pictures(levels[rows], labels):
            write_files({out / "images" / side / name: picture})
    confusion = done.assessments["piece"].confusion
    caveats = [_SHARED_PATIENTS] if not by_patient else [_ROWS_AS_PATIENTS] * is_mat
    title = f"Test pieces, {f'{folds} folds' if folds else 'split'} by {split}"
    title += "" if by_patient else " (patients shared)"
    settings = {"split": split, "seed": seed, "epochs": epochs, "caveats": caveats, "tuned": tune}
    settings |= {"network": network, "revision": backbone and backbone.origin.revision}
    files = {
        out / _WEIGHTS: format_weights(done.model, every.classes, backbone),
        out / "metrics.json": report.metrics(done, every, **settings).encode(),
        out / "confusion.png": confusion_picture(title, confusion),
    }
    if done.trials[0].history.losses:
        files[out / "training.png"] = report.progress_picture(done.trials)
    write_files(files)
    if out / "training.png" not in files:
        (out / "training.png").unlink(missing_ok=True)  # It would show an earlier model's epochs.
    tables = [confusion_table("confusion", title, confusion), report.summary_table(done)]
    tables[-1].notes += caveats
    show_tables(tables)
    log(f"Wrote the weights, metrics and plots to {out}")


@rhythm.command()
@click.argument("record", type=options.PATH)
@click.option(
    "--model",
    type=options.PATH,
    default="heartclass-rhythm",
    help="Weights from rhythm train, or their folder.",
)
@click.option(
    "--network", metavar="NAME", help="Where the pretrained network is now, if it has moved."
)
@click.option("--pieces", type=options.COUNT, help="The most pieces to use.  [default: all]")
@options.reading
def predict(
    record: Path, model: Path, network: str | None, pieces: int | None, **read: Any
) -> None:
    """Print each piece's probabilities as CSV. The last row, their mean, is the verdict."""
    import numpy as np

    from harness.report.terminal import log, progress
    from heartclass.io.recordings.source import ReadOptions
    from heartclass.io.tables.write import format_csv
    from heartclass.rhythm.network import BATCH
    from heartclass.rhythm.pieces import read_pieces
    from heartclass.rhythm.scalogram import scalograms
    from heartclass.rhythm.weights import read_weights
    from impls.threads import blocks

    probabilities, classes = read_weights(model / _WEIGHTS if model.is_dir() else model, network)
    signals, starts = read_pieces(record, ReadOptions(**read), pieces, log)
    parts, groups = [], blocks(len(signals), 10 * BATCH)
    with progress(len(groups)) as announce:
        for group in groups:
            announce("Classifying pieces")
            parts.append(probabilities(scalograms(signals[group])))
    shares = np.concatenate(parts)
    places = [[number, f"{start:.2f}"] for number, start in enumerate(starts)] + [["all", ""]]
    rows = [
        [*place, *(f"{share:.4f}" for share in row_shares), classes[row_shares.argmax()]]
        for place, row_shares in zip(places, [*shares, shares.mean(axis=0)], strict=True)
    ]
    click.echo(format_csv(["piece", "start_s", *classes, "class"], rows), nl=False)
    log(f"Verdict: {rows[-1][-1]}. This is a research tool, not a medical device.")
