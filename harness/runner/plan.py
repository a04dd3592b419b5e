"""What a run will do: its settings, its contenders and its inputs."""

from collections.abc import Callable
from dataclasses import dataclass

from harness.runner.cases import joined, make_case, require_joinable, train_model
from harness.runner.inputs import load_model, load_packages
from harness.runner.request import Request, Settings
from harness.runner.roster import Roster, assemble
from harness.workloads import stages
from harness.workloads.stage import Case
from heartclass.io.datasets import as_dataset
from heartclass.io.packages import Package
from heartclass.models import StoredModel
from heartclass.profiles import TABLE_PROFILES
from impls.errors import InputError
from impls.gmeans import doubt_about_splits
from impls.registry import load_backend
from impls.svm.predict import prediction_for


@dataclass(frozen=True, eq=False)
class Plan:
    settings: Settings
    roster: Roster
    packages: list[Package]
    model: StoredModel | None  # The one that was given or bundled.
    trained: dict[str, StoredModel]  # Otherwise one for each table.
    sources: list[Case]  # One per package.
    cases: list[Case]  # One per row of the run.


def make_plan(request: Request, log: Callable[[str], None]) -> Plan:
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
    gated = sum(bool(entry.baseline_for) for entry in roster.entries.values())
    settings = request.settings(len(cases), gated)
    if not (request.data or request.tables):
        log("Using the bundled packages, which heartclass measured. They are not those of 2016.")
    if model and classifies:
        prediction = prediction_for(load_backend("numpy"), model.model, sources[0].svm_input)
        model.warn_if_distant(prediction, f"the beats of {sources[0].name}")
    for case in cases if "cluster" in request.stages else ():
        if doubt := doubt_about_splits(case.cluster_input.shape):
            log(f"Warning: {case.name}: {doubt}")
    trained = {name: stored for name, stored in models.items() if stored and trains}
    return Plan(settings, roster, packages, model, trained, sources, cases)


def _packages(request: Request, *, learnable: bool) -> list[Package]:
    profile, label = request.profile, request.label
    if profile in TABLE_PROFILES and request.annotations:
        raise InputError("--annotations are for ECG packages. For a table, pass --label.")
    if not request.tables:
        return load_packages(request.data, request.packages, profile, label, learnable=learnable)
    if profile not in TABLE_PROFILES:
        raise InputError('Arrays and DataFrames need profile="table" or profile="raw".')
    return [as_dataset(*item, label, learnable=learnable) for item in request.tables.items()]
