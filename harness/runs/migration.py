"""Older versions of a run's files, in today's form. Whatever else is new has a default."""

from harness.contenders.programs.variables import HIDDEN
from harness.runs.cells import row_names
from harness.runs.file_format import Fields

_FIRST_CLUSTERING_PEERS = ("sklearn-kmeans", "pyclustering")


def upgraded_run(fields: Fields) -> Fields:
    if fields["version"] == 1:
        fields = _from_version_1(fields)
    fields = fields if fields["version"] >= 5 else _from_version_4(fields)
    if lost := sorted({name for c in fields["contenders"] for name in c.get("lost_settings", ())}):
        warning = f"The functions ran with other values of {', '.join(lost)} than their caller had."
        fields = fields | {"warnings": [*fields.get("warnings", ()), warning]}
    return fields


def upgraded_row(fields: Fields, version: int) -> Fields:
    """Up to version 4, wall times were a sample's `values`, and a caveat had a severity."""
    if version >= 5:
        return fields
    for cell in (cell for cells in fields["stages"].values() for cell in cells.values()):
        cell["caveats"] = {kind: each[0] for kind, each in cell.get("caveats", {}).items()}
        for sample in cell["samples"]:
            sample["measures"] = {"wall": sample["values"], **sample.get("measures", {})}
            sample["first_call_s"] = sample.get("first_call_s") or None
    return {"cells": fields["stages"]}


def _from_version_4(fields: Fields) -> Fields:
    """Versions 2 to 4 had flat settings, and the words and keys of our suite in every run."""
    old, origin = fields["settings"], fields["origin"]
    schedule = {"turns": 3, "time_budget_s": None, "precision": 0.0, **old}
    schedule |= {"max_rounds": old["most_rounds"], "limit_s": old["scaling_limit_s"]}
    settings = old | {
        "workloads": old["stages"],
        "definitions": old.get("workloads", {}),
        "schedule": schedule if old["rounds"] else None,
        "history": {"commits": old["commits"]} if old.get("commits") else None,
    }
    origin = origin | {"inputs": origin["packages"]}
    if not settings["definitions"]:
        settings["suite"] = {"profile": old["profile"], "beats": old["beats"]}
        origin["suite"] = {"model": origin["model"], "classes": origin["classes"]}
        if auditor := fields.get("auditor"):
            origin["suite"]["auditor"] = _contender_from_version_4(auditor)
    names = row_names([str(row["name"]) for row in fields["rows"]])
    sizes = old["scaling_sizes"]
    return fields | {
        "settings": settings,
        "origin": origin,
        "contenders": list(map(_contender_from_version_4, fields["contenders"])),
        "rows": [{"name": names[str(row["name"])], "size": row["beats"]} for row in fields["rows"]],
        "scaling": [{"name": f"{size} beats", "size": size, "is_scaled": True} for size in sizes],
    }


def _contender_from_version_4(old: Fields) -> Fields:
    is_command = old.get("timed_outside", False)
    return old | {
        "workloads": old["stages"],
        "exact": old["role"] != "peer",
        "is_command": is_command,
        "env": dict.fromkeys(old.get("env", ()), HIDDEN),  # A value may be a secret.
    }


def _from_version_1(fields: Fields) -> Fields:
    """Version 1 listed back ends and peers in its settings, and had a fixed number of rounds."""
    settings, origin = dict(fields["settings"]), dict(fields["origin"])
    details, rounds = origin.pop("backends"), settings["rounds"]
    contenders = [
        {
            "name": name,
            "role": "held",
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
        "rounds_done": rounds,
        "ending": "rounds",
    }
