"""The packages of one run, with their classes and models."""

from collections.abc import Sequence
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Any

from harness.heartbeats.loading import load_model, load_packages
from harness.heartbeats.options import PackageOptions
from harness.heartbeats.package_input import PackageInput
from harness.heartbeats.preparation import joined, make_input, train_model
from harness.heartbeats.workloads.base import PackageWorkload
from harness.runs.file_names import file_names
from harness.workloads.protocol import Log
from heartclass.io.datasets import as_dataset
from heartclass.io.model_files import write_model
from heartclass.io.packages import MAX_BEATS, Package
from heartclass.profiles import TABLE_PROFILES
from impls.errors import InputError
from impls.gmeans import doubt_about_splits
from impls.registry import load_backend
from impls.svm.predict import prediction_for


class PackageSource:
    def __init__(
        self,
        options: PackageOptions,
        only: Sequence[str],
        workloads: Sequence[PackageWorkload],
        log: Log,
    ) -> None:
        profile, learns = options.profile, any(workload.learns for workload in workloads)
        classifies = any(workload.needs_model for workload in workloads)
        has_model = options.model is not None or profile not in TABLE_PROFILES
        trains = classifies and not has_model
        packages = _packages(options, only, learnable=learns or trains)
        self.digests = {package.name: package.digest for package in packages}
        self._model = load_model(options.model, profile) if has_model else None
        trained = {p.name: train_model(p, profile, log) for p in packages if trains}
        self._trained = {name: model for name, model in trained.items() if model}

        self._separate = []
        for package in packages:
            model = self._trained.get(package.name, self._model) if classifies else None
            prepared = make_input(
                package, profile, model, learns=learns, annotations=options.annotations
            )
            self._separate.append(prepared)
        self._joined = cache(partial(joined, self._separate))  # The workloads share each size.
        self.inputs = self._separate
        if options.beats:
            self.inputs = [self.input_of_size(options.beats)]

        if not options.data:
            log(
                "Using the bundled packages, which heartclass measured. They are not those of 2016."
            )
        if self._model and classifies:
            first = self._separate[0]
            prediction = prediction_for(load_backend("numpy"), self._model.model, first.svm_input)
            self._model.warn_if_distant(prediction, f"the beats of {first.name}")
        for input_ in self.inputs if any(w.name == "cluster" for w in workloads) else ():
            if doubt := doubt_about_splits(input_.cluster_input.shape):
                log(f"Warning: {input_.name}: {doubt}")

    def input_of_size(self, size: int) -> PackageInput:
        if size > MAX_BEATS:
            raise InputError(f"--beats and --sizes take whole numbers from 1 to {MAX_BEATS}.")
        return self._joined(size)

    def origin(self) -> dict[str, Any]:
        """Identify the models and the classes."""
        models = [self._model] if self._model else list(self._trained.values())
        digests = [model.digest for model in models]
        model = {
            "name": ", ".join(dict.fromkeys(model.name for model in models)) or "none",
            "sha256": digests[0]
            if len(digests) == 1
            else sha256(str(digests).encode()).hexdigest(),
            "vectors": sum(model.model.vectors.shape[0] for model in models),
        }
        classes = b"".join(input_.classes.tobytes() for input_ in self._separate)
        return {"model": model, "classes": sha256(classes).hexdigest()}

    def save_trained_models(self, folder: Path) -> None:
        for name, stem in file_names(self._trained).items():
            write_model(self._trained[name], folder / "trained-models" / f"{stem}.model")


def _packages(options: PackageOptions, only: Sequence[str], *, learnable: bool) -> list[Package]:
    data, profile, label = options.data, options.profile, options.label
    if profile in TABLE_PROFILES and options.annotations:
        raise InputError("--annotations are for ECG packages. For a table, pass --label.")
    if isinstance(data, tuple):
        return load_packages(data, only, profile, label, learnable=learnable)
    if profile not in TABLE_PROFILES:
        raise InputError('Arrays and DataFrames need profile="table" or profile="raw".')
    return [as_dataset(name, table, label, learnable=learnable) for name, table in data.items()]
