"""Older versions of run.json, in today's form. Their cells need no change."""

from typing import Any

_FIRST_BACKENDS = ("python", "numpy", "numba", "cython", "libsvm")
_FIRST_CLUSTERING_PEERS = ("sklearn-kmeans", "pyclustering")


def upgraded(fields: dict[str, Any]) -> dict[str, Any]:
    """Upgrade a run. Version 3 added its warnings, and all else that is new has a default."""
    if fields["version"] == 1:
        fields = _from_version_1(fields)
    return fields if fields["version"] >= 3 else fields | {"warnings": []}


def _from_version_1(fields: dict[str, Any]) -> dict[str, Any]:
    """Version 1 listed back ends and peers in its settings, and had a fixed number of rounds."""
    settings, origin = dict(fields["settings"]), dict(fields["origin"])
    details, rounds = origin.pop("backends"), settings["rounds"]
    contenders = [
        {
            "name": name,
            "role": "own" if name in _FIRST_BACKENDS else "held",
            "stages": settings["stages"],
            "detail": details.get(name, ""),
        }
        for name in settings.pop("backends")
    ]
    for name in settings.pop("peers"):
        stages = ["cluster"] if name in _FIRST_CLUSTERING_PEERS else ["classify", "train", "knn"]
        contenders.append({"name": name, "role": "peer", "stages": stages})
    return fields | {
        "settings": settings | {"most_rounds": rounds},
        "origin": origin,
        "contenders": contenders,
        "hosts": {},
        "activity": [],
        "rounds_done": rounds,
        "spent_s": 0.0,
        "ending": "rounds",
        "trouble": None,
    }
