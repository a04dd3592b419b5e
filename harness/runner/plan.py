"""What a run will do: its settings, its contenders and its inputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from harness.contenders.git import top_folder
from harness.runner import machine
from harness.runner.agreement import require_sound_references
from harness.runner.cases import joined, make_case, require_joinable, train_model
from harness.runner.inputs import load_model, load_packages
from harness.runner.request import Request, Settings
from harness.runner.roster import Roster, assemble
from harness.workloads import stages
from harness.workloads.stage import AnyCase, Case
from harness.workloads.user_defined import file_cases
from heartclass.io.datasets import as_dataset
from heartclass.io.packages import Package
from heartclass.models import StoredModel
from heartclass.profiles import TABLE_PROFILES
from impls.errors import InputError
from impls.gmeans import doubt_about_splits
from impls.registry import load_backend
from impls.svm.predict import prediction_for

_ONLY_FOR_OUR_WORKLOADS = (
    *("data", "tables", "profile", "label", "model", "annotations", "beats", "peers", "scaling"),
    "sizes",
)


@dataclass(frozen=True, eq=False)
class Plan:
    settings: Settings
    roster: Roster
    digests: dict[str, str]  # Of each package or input file.
    commit: str | None  # Of the user's repository if one is given, and otherwise of heartclass.
    model: StoredModel | None  # The one that was given or bundled.
    trained: dict[str, StoredModel]  # Otherwise one for each table.
    sources: list[Case]  # One per package.
    cases: Sequence[AnyCase]  # One per row of the run.


def make_plan(request: Request, log: Callable[[str], None]) -> Plan:
    if request.history and (request.scaling or request.sizes or request.peers or request.baseline):
        raise InputError("history takes no --scaling, --sizes, --peers or --baseline.")
    if request.user_workloads:
        return _plan_of_files(request, log)
    chosen = [stage for name, stage in stages().items() if name in request.stages]
    profile, learns = request.profile, any(stage.learns for stage in chosen)
    classifies = any(stage.needs_model for stage in chosen)
    has_model = request.model is not None or profile not in TABLE_PROFILES
    trains = classifies and not has_model
    packages = _packages(request, learnable=learns or trains)
    model = load_model(request.model, profile) if has_model else None
    models = {p.name: train_model(p, profile, log) if trains else model for p in packages}
    sources = [
        make_case(
            package,
            profile,
            models[package.name] if classifies else None,
            learns=learns,
            annotations=request.annotations,
        )
        for package in packages
    ]
    cases = [joined(sources, request.beats)] if request.beats else sources
    if request.scaling or request.sizes:
        require_joinable(sources)
    roster = assemble(request, log)
    settings = _settings(request, roster, len(cases))
    if not (request.data or request.tables):
        log("Using the bundled packages, which heartclass measured. They are not those of 2016.")
    if model and classifies:
        prediction = prediction_for(load_backend("numpy"), model.model, sources[0].svm_input)
        model.warn_if_distant(prediction, f"the beats of {sources[0].name}")
    for case in cases if "cluster" in request.stages else ():
        if doubt := doubt_about_splits(case.cluster_input.shape):
            log(f"Warning: {case.name}: {doubt}")
    trained = {name: stored for name, stored in models.items() if stored and trains}
    digests = {package.name: package.digest for package in packages}
    return Plan(settings, roster, digests, _commit(request), model, trained, sources, cases)


def _plan_of_files(request: Request, log: Callable[[str], None]) -> Plan:
    for name in _ONLY_FOR_OUR_WORKLOADS:
        if (value := getattr(request, name)) and value != getattr(Request(), name):
            option = "DATA" if name in ("data", "tables") else f"--{name}"
            raise InputError(f"{option} does not apply to your own workload, which has its inputs.")
    cases = file_cases(request.user_workloads, request.packages)
    roster = assemble(request, log)
    settings = _settings(request, roster, len(cases))
    require_sound_references(settings, roster, cases)
    digests = {case.name: case.digest for case in cases}
    return Plan(settings, roster, digests, _commit(request), None, {}, [], cases)


def _settings(request: Request, roster: Roster, case_count: int) -> Settings:
    gated = sum(bool(entry.baseline_for) for entry in roster.entries.values())
    versions = len(roster.entries) if roster.commits else 0
    settings = request.settings(case_count, gated + versions // 2)
    return replace(settings, baseline=roster.baseline, commits=roster.commits)


def _commit(request: Request) -> str | None:
    return (
        machine.commit(top_folder(request.repo) or request.repo)
        if request.repo
        else machine.commit()
    )


def _packages(request: Request, *, learnable: bool) -> list[Package]:
    profile, label = request.profile, request.label
    if profile in TABLE_PROFILES and request.annotations:
        raise InputError("--annotations are for ECG packages. For a table, pass --label.")
    if not request.tables:
        return load_packages(request.data, request.packages, profile, label, learnable=learnable)
    if profile not in TABLE_PROFILES:
        raise InputError('Arrays and DataFrames need profile="table" or profile="raw".')
    return [as_dataset(*item, label, learnable=learnable) for item in request.tables.items()]
