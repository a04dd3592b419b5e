"""Our workloads. Each is a module here that defines `WORKLOAD`, and needs no listing."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from harness.heartbeats.workloads.base import INPUT_FORMATS, PackageWorkload
from harness.workloads.catalogue import Catalogue

TOTAL, PARTS_OF_TOTAL = "total", ("cluster", "classify")  # The 2016 report's job.


@cache
def workloads() -> dict[str, PackageWorkload]:
    names = dict.fromkeys([*PARTS_OF_TOTAL, *(module.name for module in iter_modules(__path__))])
    modules = (import_module(f"{__name__}.{name}") for name in names)
    return {m.WORKLOAD.name: m.WORKLOAD for m in modules if hasattr(m, "WORKLOAD")}


@cache
def catalogue() -> Catalogue:
    main = (*PARTS_OF_TOTAL, TOTAL)
    order, ours = tuple(dict.fromkeys([*main, *workloads()])), workloads().values()
    return Catalogue(
        order,
        totals={TOTAL: PARTS_OF_TOTAL},
        groups={"main": main, "all": order},
        signatures={workload.signature: workload.name for workload in ours if workload.signature},
        input_formats=INPUT_FORMATS,
        placeholders=tuple(name for workload in ours for name in workload.placeholders),
    )
