"""A run's folder: run.json, and a file of cells for each input and each scaling size."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path

from harness.runs import file_format
from harness.runs.cells import Row
from harness.runs.migration import upgraded_row, upgraded_run
from harness.runs.run import Run
from heartclass.io.files import format_document, read_document, read_json, write_files
from impls.errors import InputError

_FOLDERS = ("cells", "scaling", "pyperf", "tables", "differences", "trained-models")
_FILES = (
    *("clusters.csv", "timings.csv", "ratios.csv", "history.csv"),
    *("report.md", "report.html", "report.tex", "summary.md"),
)
_CHARTS = tuple(
    f"{name}.{kind}"
    for name in ("speedup", "ratios", "lines", "scaling", "history", "same-loops", "league")
    for kind in ("svg", "pdf")
)


def require_free(folder: Path | None, *, resume: bool, overwrite: bool) -> None:
    if folder is None:
        return
    if resume and not (folder / "run.json").exists():
        raise InputError(f"{folder} holds no run to resume.")
    taken = [
        name for name in ("run.json", *_FOLDERS, *_FILES, *_CHARTS) if (folder / name).exists()
    ]
    if taken and taken[0] != "run.json":
        raise InputError(f"{folder / taken[0]} is in the way. Choose another --out.")
    if taken and not (resume or overwrite):
        raise InputError(
            f"{folder} already holds a run. Choose another --out, or pass --overwrite to "
            "replace it or, for bench, --resume to finish it."
        )


def clear(folder: Path) -> None:
    """Remove the run that stands in a folder, if any. Call `require_free` first."""
    if (folder / "run.json").exists():
        for name in _FOLDERS:
            shutil.rmtree(folder / name, ignore_errors=True)
        for name in (*_FILES, *_CHARTS):
            (folder / name).unlink(missing_ok=True)


def save(run: Run) -> None:
    text = format_document("run", file_format.VERSION, file_format.run_fields(run))
    save_files(run, {"run.json": text})


def save_whole(run: Run) -> None:
    save_files(run, {name: file_format.format_row(row) for name, row in _row_files(run).items()})
    save(run)


def save_row(run: Run, row: Row) -> None:
    if run.folder is None:
        return
    (name,) = (name for name, other in _row_files(run).items() if other is row)
    save_files(run, {name: file_format.format_row(row)})


def save_files(run: Run, files: Mapping[str, str | bytes]) -> None:
    if run.folder:
        write_files({run.folder / name: content for name, content in files.items()})


def load_run(folder: Path) -> Run:
    path = folder / "run.json"
    if not path.exists():
        raise InputError(f"{folder} is not a run: it has no run.json.")
    fields = read_document(path, "run", file_format.VERSION)
    try:
        run = file_format.parse_run(upgraded_run(fields))
        run.folder = folder
        for name, row in _row_files(run).items():
            if (path := folder / name).exists():
                row.cells = file_format.parse_cells(
                    upgraded_row(read_json(path), fields["version"])
                )
            else:
                run.complete = False
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}).") from None
    return run


def load_to_resume(folder: Path, wanted: Run) -> Run:
    """Load an unfinished run, unless it was begun in any other way than the `wanted` one."""
    run = load_run(folder)
    then, now = _conditions(run), _conditions(wanted)
    if changed := [key for key in now | then if now.get(key) != then.get(key)]:
        raise InputError(
            f"Cannot resume {folder}: these changed since it began: {', '.join(changed)}. "
            "Repeat the first command with --resume, or start a new run."
        )
    for draft in folder.rglob(".*.draft"):
        draft.unlink()
    for cells in (cells for row in run.all_rows for cells in row.cells.values()):
        for name in [name for name, cell in cells.items() if not cell.is_settled]:
            del cells[name]
    run.trouble, run.complete = None, False
    return run


def _conditions(run: Run) -> dict[str, str]:
    fields = file_format.run_fields(run)
    origin, settings = fields["origin"], fields["settings"]
    groups = origin.pop("suite"), settings.pop("suite"), settings.pop("schedule") or {}
    conditions = origin | settings | {key: value for each in groups for key, value in each.items()}
    conditions["joined runs"] = fields["sources"]
    conditions["sizes"] = fields["scaling"]
    for contender in fields["contenders"]:
        has_problem = bool(contender["problem"])  # Its wording may vary.
        problems = {"problem": has_problem, "problems": sorted(contender["problems"])}
        conditions[f"contender {contender['name']}"] = contender | problems
    # Rows are stored by position, so the inputs' order counts too.
    return {key: json.dumps(value) for key, value in conditions.items()}


def _row_files(run: Run) -> dict[str, Row]:
    # Not by name, since an input may be called anything.
    of_inputs = {f"cells/{number:04}.json": row for number, row in enumerate(run.rows)}
    return of_inputs | {f"scaling/{row.size}.json": row for row in run.scaling}
