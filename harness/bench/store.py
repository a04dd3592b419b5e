"""A run and its folder: run.json, and a file of cells per package and per scaling size."""

import json
import shutil
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path
from typing import Any

from harness.bench import machine
from harness.bench.cells import Cell, Costs, Row, Sample, Status
from harness.bench.plan import Plan, Settings
from harness.bench.startup_costs import source_files
from heartclass.files import format_document, read_document, read_json, write_files
from impls.errors import InputError
from impls.registry import BUILT_IN, module_of

FORMAT_VERSION = 1
_FOLDERS = ("cells", "scaling", "pyperf", "tables")
_FILES = ("clusters.csv", "timings.csv", "report.md", "report.html", "report.tex")
_CHARTS = ("speedup.svg", "scaling.svg")


@dataclass(frozen=True)
class Origin:
    """Everything that a run's numbers depend on, beside its settings."""

    machine: dict[str, str]
    libraries: dict[str, str]
    backends: dict[str, str]
    code: str
    model: dict[str, Any]
    packages: dict[str, str]
    classes: str


@dataclass
class Run:
    folder: Path | None
    settings: Settings
    origin: Origin
    started: str
    commit: str | None
    unavailable: dict[str, str]
    rows: list[Row]
    scaling: list[Row]
    costs: dict[str, Costs] = field(default_factory=dict)
    complete: bool = False

    def save(self) -> None:
        fields = {
            "started": self.started,
            "commit": self.commit,
            "complete": self.complete,
            "settings": asdict(self.settings),
            "origin": asdict(self.origin),
            "unavailable": self.unavailable,
            "rows": [{"name": row.name, "beats": row.beats} for row in self.rows],
            "costs": {name: asdict(costs) for name, costs in self.costs.items()},
        }
        self._write("run.json", format_document("run", FORMAT_VERSION, fields))

    def save_row(self, number: int) -> None:
        self._write(_row_file(number), _format_row(self.rows[number]))

    def save_size(self, number: int) -> None:
        self._write(_size_file(self.scaling[number].beats), _format_row(self.scaling[number]))

    def finish(self) -> None:
        self.complete = True
        self.save()

    def _write(self, name: str, text: str) -> None:
        if self.folder:
            write_files({self.folder / name: text})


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


def start_run(folder: Path | None, plan: Plan) -> Run:
    """A new run. One that stands in the folder is removed: call `require_free` first."""
    if folder and (folder / "run.json").exists():
        for name in _FOLDERS:
            shutil.rmtree(folder / name, ignore_errors=True)
        for name in (*_FILES, *_CHARTS):
            (folder / name).unlink(missing_ok=True)
    problems = {name: offer.problem for name, offer in plan.offers.items()}
    run = Run(
        folder,
        plan.settings,
        _origin(plan),
        datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        machine.commit(),
        {name: machine.without_paths(problem) for name, problem in problems.items() if problem},
        [Row(case.name, case.beats) for case in plan.cases],
        _empty_sizes(plan.settings),
    )
    run.save()
    return run


def resume_run(folder: Path, plan: Plan) -> Run:
    run = load_run(folder)
    then = asdict(run.origin) | {"back ends' builds": run.origin.backends} | asdict(run.settings)
    origin = _origin(plan)
    now = asdict(origin) | {"back ends' builds": origin.backends} | asdict(plan.settings)
    # Rows are stored by position, so the packages' order counts too.
    if changed := [key for key in now if json.dumps(now[key]) != json.dumps(then[key])]:
        raise InputError(
            f"Cannot resume {folder}: these changed since it began: {', '.join(changed)}. "
            "Repeat the first command with --resume, or start a new run."
        )
    for draft in folder.rglob(".*.draft"):
        draft.unlink()
    return run


def load_run(folder: Path) -> Run:
    path = folder / "run.json"
    if not path.exists():
        raise InputError(f"{folder} is not a run: it has no run.json.")
    fields = read_document(path, "run", FORMAT_VERSION)
    try:
        listed = fields["settings"].items()
        values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in listed}
        settings = Settings(**values)
        rows = [Row(str(row["name"]), int(row["beats"])) for row in fields["rows"]]
        run = Run(
            folder,
            settings,
            Origin(**fields["origin"]),
            fields["started"],
            fields["commit"],
            dict(fields["unavailable"]),
            rows,
            _empty_sizes(settings),
            {name: Costs(**costs) for name, costs in fields["costs"].items()},
            fields["complete"],
        )
        files = [(row, _row_file(number)) for number, row in enumerate(run.rows)]
        for row, name in files + [(row, _size_file(row.beats)) for row in run.scaling]:
            path = folder / name
            if path.exists():
                row.stages = _parse_stages(read_json(path))
            else:
                run.complete = False
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}).") from None
    return run


def _origin(plan: Plan) -> Origin:
    names = plan.settings.backends
    outside = [module_of(name) for name in names if name not in BUILT_IN]
    modules = ["impls", "heartclass", "harness", *outside]
    model = plan.model
    return Origin(
        machine.describe_machine(),
        machine.library_versions(),
        {name: plan.offers[name].detail for name in names},
        machine.digest_of(file for module in modules for file in source_files(module)),
        {"name": model.name, "sha256": model.digest, "vectors": len(model.model.vectors)},
        {package.name: package.digest for package in plan.packages},
        sha256(b"".join(case.classes.tobytes() for case in plan.sources)).hexdigest(),
    )


def _empty_sizes(settings: Settings) -> list[Row]:
    return [Row(f"{beats} beats", beats) for beats in settings.scaling_sizes]


def _row_file(number: int) -> str:
    return f"cells/{number:04}.json"  # Not by name: a package may be called anything.


def _size_file(beats: int) -> str:
    return f"scaling/{beats}.json"


def _format_row(row: Row) -> str:
    return json.dumps(asdict(row), separators=(",", ":")) + "\n"


def _parse_stages(fields: dict[str, Any]) -> dict[str, dict[str, Cell]]:
    def parse(cell: dict[str, Any]) -> Cell:
        samples = [Sample(**sample) for sample in cell["samples"]]
        if not all(sample.seconds > 0 for sample in samples):
            raise ValueError("a time is not positive")
        cell.update(status=Status(cell["status"]), samples=samples)
        return Cell(**cell)

    return {
        stage: {name: parse(cell) for name, cell in cells.items()}
        for stage, cells in fields["stages"].items()
    }
