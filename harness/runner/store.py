"""A run and its folder: run.json, and a file of cells per package and per scaling size."""

import json
import shutil
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from hashlib import sha256
from pathlib import Path
from typing import Any

from harness.contenders.protocol import Costs, Entry, Role
from harness.runner import machine, pairs
from harness.runner.cells import Cell, Row, Sample, Status
from harness.runner.differences import difference_files
from harness.runner.file_names import file_names
from harness.runner.migration import upgraded
from harness.runner.plan import Plan
from harness.runner.quiet_machine import Activity
from harness.runner.request import Commit, Settings
from harness.workloads.stage import AnyCase
from heartclass.io.files import format_document, read_document, read_json, write_files
from heartclass.io.model_files import write_model
from impls.errors import InputError

FORMAT_VERSION = 3
_FOLDERS = ("cells", "scaling", "pyperf", "tables", "differences")
_MODELS = "trained-models"
_FILES = (
    *("clusters.csv", "timings.csv", "ratios.csv", "history.csv"),
    *("report.md", "report.html", "report.tex", "summary.md"),
)
_CHARTS = tuple(
    f"{name}.{kind}"
    for name in ("speedup", "ratios", "lines", "scaling", "history")
    for kind in ("svg", "pdf")
)


class Ending(StrEnum):
    """Why no further round was played."""

    ROUNDS = "rounds"
    NARROW = "narrow"
    TIME = "time"


@dataclass(frozen=True)
class Origin:
    """Everything that a run's numbers depend on, beside its settings and contenders."""

    machine: dict[str, str]
    libraries: dict[str, str]
    code: str
    model: dict[str, Any]
    packages: dict[str, str]
    classes: str


@dataclass
class Run:
    folder: Path | None
    settings: Settings
    origin: Origin
    contenders: list[Entry]
    started: str
    commit: str | None
    unavailable: dict[str, str]
    rows: list[Row]
    scaling: list[Row]
    costs: dict[str, Costs] = field(default_factory=dict)
    hosts: dict[str, dict[str, str]] = field(default_factory=dict)  # Each one's description.
    activity: list[Activity] = field(default_factory=list)
    rounds_done: int = 0
    spent_s: float = 0.0
    ending: Ending | None = None
    trouble: str | None = None  # What cut it short.
    complete: bool = False
    warnings: list[str] = field(default_factory=list)  # About how the run was set up.

    @property
    def level(self) -> float:
        """Of the intervals for its ratios."""
        return pairs.EARLY_LEVEL if self.ending == Ending.NARROW else pairs.LEVEL

    def names_in(self, stage: str, *roles: Role) -> list[str]:
        entries = (entry for entry in self.contenders if entry.role in (roles or Role))
        return [entry.name for entry in entries if stage in entry.stages]

    def entry(self, name: str) -> Entry:
        return next(entry for entry in self.contenders if entry.name == name)

    def machine_of(self, host: str) -> dict[str, str]:
        return self.hosts.get(host, self.origin.machine)

    @property
    def machine_kinds(self) -> set[str]:
        """Of the hosts that timed its packages."""
        return {str(self.machine_of(host)) for row in self.rows for host in row.hosts}

    def note_activity(self, activity: Activity, description: dict[str, str]) -> None:
        self.activity.append(activity)
        self.hosts[activity.host] = description
        self.save()

    def save(self) -> None:
        fields = {
            "started": self.started,
            "commit": self.commit,
            "complete": self.complete,
            "settings": asdict(self.settings),
            "origin": asdict(self.origin),
            "contenders": [asdict(entry) for entry in self.contenders],
            "unavailable": self.unavailable,
            "rows": [{"name": r.name, "beats": r.beats, "hosts": r.hosts} for r in self.rows],
            "costs": {name: asdict(costs) for name, costs in self.costs.items()},
            "hosts": self.hosts,
            "activity": [asdict(activity) for activity in self.activity],
            "rounds_done": self.rounds_done,
            "spent_s": self.spent_s,
            "ending": self.ending,
            "trouble": self.trouble,
            "warnings": self.warnings,
        }
        self._write("run.json", format_document("run", FORMAT_VERSION, fields))

    def save_row(self, number: int, case: AnyCase | None = None) -> None:
        """Store a row's cells. Given its case, also keep the files of any answer that differs."""
        row = self.rows[number]
        cells = (cell for cells in row.stages.values() for cell in cells.values())
        if self.folder and case and any(cell.mismatch for cell in cells):
            stem = file_names(other.name for other in self.rows)[row.name]
            for name, text in difference_files(row, case, stem).items():
                self._write(name, text)
        self._write(_row_file(number), _format_row(row))

    def save_size(self, number: int) -> None:
        self._write(_size_file(self.scaling[number].beats), _format_row(self.scaling[number]))

    def _write(self, name: str, text: str | bytes) -> None:
        if self.folder:
            write_files({self.folder / name: text})


def require_free(folder: Path | None, *, resume: bool, overwrite: bool) -> None:
    if folder is None:
        return
    if resume and not (folder / "run.json").exists():
        raise InputError(f"{folder} holds no run to resume.")
    taken = [
        name
        for name in ("run.json", *_FOLDERS, _MODELS, *_FILES, *_CHARTS)
        if (folder / name).exists()
    ]
    if taken and taken[0] != "run.json":
        raise InputError(f"{folder / taken[0]} is in the way. Choose another --out.")
    if taken and not (resume or overwrite):
        raise InputError(
            f"{folder} already holds a run. Choose another --out, or pass --overwrite to "
            "replace it or, for bench, --resume to finish it."
        )


def start_run(folder: Path | None, plan: Plan) -> Run:
    """Start a new run. One that stands in the folder is removed, so call `require_free` first."""
    if folder and (folder / "run.json").exists():
        for name in (*_FOLDERS, _MODELS):
            shutil.rmtree(folder / name, ignore_errors=True)
        for name in (*_FILES, *_CHARTS):
            (folder / name).unlink(missing_ok=True)
    run = Run(
        folder,
        plan.settings,
        _origin(plan),
        list(plan.roster.entries.values()),
        datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        plan.commit,
        plan.roster.unavailable,
        [Row(case.name, case.size) for case in plan.cases],
        _empty_sizes(plan.settings),
        warnings=plan.roster.warnings,
    )
    run.save()
    if folder:
        for name, stem in file_names(plan.trained).items():
            write_model(plan.trained[name], folder / _MODELS / f"{stem}.model")
    return run


def resume_run(folder: Path, plan: Plan) -> Run:
    run = load_run(folder)

    def inputs(origin: Origin, settings: Settings, entries: list[Entry]) -> dict[str, str]:
        each = {f"contender {entry.name}": asdict(entry) for entry in entries}
        for fields in each.values():
            fields["problem"] = bool(fields["problem"])  # Its wording may vary.
        # Rows are stored by position, so the packages' order counts too.
        return {k: json.dumps(v) for k, v in (asdict(origin) | asdict(settings) | each).items()}

    then = inputs(run.origin, run.settings, run.contenders)
    now = inputs(_origin(plan), plan.settings, list(plan.roster.entries.values()))
    if changed := [key for key in now | then if now.get(key) != then.get(key)]:
        raise InputError(
            f"Cannot resume {folder}: these changed since it began: {', '.join(changed)}. "
            "Repeat the first command with --resume, or start a new run."
        )
    for draft in folder.rglob(".*.draft"):
        draft.unlink()
    run.trouble, run.complete = None, False
    return run


def load_run(folder: Path) -> Run:
    path = folder / "run.json"
    if not path.exists():
        raise InputError(f"{folder} is not a run: it has no run.json.")
    fields = read_document(path, "run", FORMAT_VERSION)
    try:
        run = _parse_run(folder, upgraded(fields))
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


def _parse_run(folder: Path, fields: dict[str, Any]) -> Run:
    def with_tuples(values: dict[str, Any]) -> dict[str, Any]:
        return {k: tuple(v) if isinstance(v, list) else v for k, v in values.items()}

    commits = [Commit(**commit) for commit in fields["settings"].get("commits", ())]
    settings = Settings(**with_tuples(fields["settings"] | {"commits": commits}))
    return Run(
        folder,
        settings,
        Origin(**fields["origin"]),
        [
            Entry(**with_tuples(entry | {"role": Role(entry["role"])}))
            for entry in fields["contenders"]
        ],
        fields["started"],
        fields["commit"],
        dict(fields["unavailable"]),
        [Row(str(row["name"]), int(row["beats"])) for row in fields["rows"]],
        _empty_sizes(settings),
        {name: Costs(**costs) for name, costs in fields["costs"].items()},
        dict(fields["hosts"]),
        [Activity(**activity) for activity in fields["activity"]],
        int(fields["rounds_done"]),
        float(fields["spent_s"]),
        fields["ending"] and Ending(fields["ending"]),
        fields["trouble"],
        fields["complete"],
        [str(warning) for warning in fields["warnings"]],
    )


def _origin(plan: Plan) -> Origin:
    models = [plan.model] if plan.model else list(plan.trained.values())
    digests = [model.digest for model in models]
    return Origin(
        machine.describe_machine(),
        machine.library_versions(),
        machine.code_digest(),
        {
            "name": ", ".join(dict.fromkeys(model.name for model in models)) or "none",
            "sha256": digests[0]
            if len(digests) == 1
            else sha256(str(digests).encode()).hexdigest(),
            "vectors": sum(model.model.vectors.shape[0] for model in models),
        },
        plan.digests,
        sha256(b"".join(case.classes.tobytes() for case in plan.sources)).hexdigest(),
    )


def _empty_sizes(settings: Settings) -> list[Row]:
    return [Row(f"{beats} beats", beats) for beats in settings.scaling_sizes]


def _row_file(number: int) -> str:
    return f"cells/{number:04}.json"  # Not by name: a package may be called anything.


def _size_file(beats: int) -> str:
    return f"scaling/{beats}.json"


def _format_row(row: Row) -> str:
    def stored(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return {name: value for name, value in pairs if name != "mismatch"}

    return json.dumps(asdict(row, dict_factory=stored), separators=(",", ":")) + "\n"


def _parse_stages(fields: dict[str, Any]) -> dict[str, dict[str, Cell]]:
    def parse(cell: dict[str, Any]) -> Cell:
        samples = [Sample(**sample) for sample in cell["samples"]]
        if not all(0 < min(s.values) <= max(s.values) < float("inf") for s in samples):
            raise ValueError("a time is not positive")
        if cell.get("growth") is not None and not 0 < cell["growth"] < float("inf"):
            raise ValueError("a ratio of times is not positive")
        cell.update(status=Status(cell["status"]), samples=samples)
        return Cell(**cell)

    return {
        stage: {name: parse(cell) for name, cell in cells.items()}
        for stage, cells in fields["stages"].items()
    }
