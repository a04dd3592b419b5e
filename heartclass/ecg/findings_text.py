"""A recording's findings, as lines for the terminal."""

from heartclass.aami import AAMI_CLASSES
from heartclass.ecg.findings import Findings, clock

_EPISODES = {"vf": "VF", "vt": "VT", "svt": "SVT", "pause": "pauses"}


def headline(findings: Findings, clusters: int) -> str:
    counts = ", ".join(f"{n:,} {name}" for name in AAMI_CLASSES if (n := findings["classes"][name]))
    return f"{findings['beats']:,} beats ({counts or 'none'}) in {clusters} clusters"


def finding_lines(findings: Findings) -> list[str]:
    rate, hrv, pause = findings["heart_rate"], findings["hrv"], findings["longest_pause"]
    analysed, length = (clock(findings[key], None) for key in ("analysed_s", "length_s"))
    extremes = [
        f", {name} {rate[name]['bpm']:.0f} at {rate[name]['clock']}"
        for name in ("lowest", "highest")
        if rate[name]
    ]
    episodes = [f"{name} {findings['episodes'][kind]['count']}" for kind, name in _EPISODES.items()]
    rows = {
        "Analysed": f"{analysed} of {length}"
        + f", from {findings['start']}" * bool(findings["start"]),
        "Heart rate": f"mean {_figure(rate['mean_bpm'], 0)}" + "".join(extremes),
        "V": _ectopy(findings["ventricular"]),
        "S": _ectopy(findings["supraventricular"]),
        "Longest pause": f"{pause['seconds']:.2f} s at {pause['clock']}" if pause else "-",
        "Episodes": f"AF {_figure(findings['af_burden_percent'], 1)}% of the time, "
        + ", ".join(episodes),
        "Variability": f"SDNN {_figure(hrv['sdnn_ms'], 0)} ms, "
        f"RMSSD {_figure(hrv['rmssd_ms'], 0)} ms, "
        f"pNN50 {_figure(hrv['pnn50_percent'], 1)}%, from {hrv['intervals']:,} NN intervals",
    }
    if (fast := findings["tachycardia_without_onset"])["count"]:
        rows["Tachycardia"] = (
            f"sustained, {fast['mean_bpm']:.0f} bpm for {fast['seconds']:.0f} s. Its onset was not "
            "recorded, so it may be SVT or sinus tachycardia."
        )
    lines = [f"  {title:14}{text}" for title, text in rows.items()]
    return lines + (_hours(findings) if findings["length_s"] > 3600 else [])


def _ectopy(ectopy: Findings) -> str:
    counts = ", ".join(f"{key} {ectopy[key]:,}" for key in ("couplets", "runs", "bigeminy"))
    return f"{ectopy['beats']:,} ({_figure(ectopy['burden_percent'], 2)}%), {counts}"


def _hours(findings: Findings) -> list[str]:
    keys = "beats", "lowest_bpm", "mean_bpm", "highest_bpm", "V", "S", "pauses", "af_s"
    rows = [["From", "beats", "lowest", "mean", "highest", "V", "S", "pauses", "AF s"]]
    rows += [[row["clock"], *(_figure(row[key], 0) for key in keys)] for row in findings["hourly"]]
    return [f"  {first:8}" + "".join(f"{cell:>8}" for cell in rest) for first, *rest in rows]


def _figure(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"
