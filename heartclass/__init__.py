"""Heartbeat classification on interchangeable back ends."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from heartclass.installation import require_own

if TYPE_CHECKING:
    from heartclass.api import analyse
    from heartclass.estimators.enn import ENN
    from heartclass.estimators.gmeans import GMeans
    from heartclass.estimators.knn import KNN
    from heartclass.estimators.lda import LDA, qrs_features
    from heartclass.estimators.svc import SVC
    from heartclass.io.packages import read_package
    from heartclass.models import DistantInputWarning
    from heartclass.profiles import prepare
    from impls.errors import InputError

__all__ = [
    "ENN",
    "KNN",
    "LDA",
    "SVC",
    "DistantInputWarning",
    "GMeans",
    "InputError",
    "analyse",
    "prepare",
    "qrs_features",
    "read_package",
]

# Loaded on first use, so that timing workers and --help do not import scikit-learn.
_HOMES = {
    "ENN": "heartclass.estimators.enn",
    "KNN": "heartclass.estimators.knn",
    "LDA": "heartclass.estimators.lda",
    "SVC": "heartclass.estimators.svc",
    "DistantInputWarning": "heartclass.models",
    "GMeans": "heartclass.estimators.gmeans",
    "InputError": "impls.errors",
    "analyse": "heartclass.api",
    "prepare": "heartclass.profiles",
    "qrs_features": "heartclass.estimators.lda",
    "read_package": "heartclass.io.packages",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'heartclass' has no attribute {name!r}")
    require_own("impls")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
