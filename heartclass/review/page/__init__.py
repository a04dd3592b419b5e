"""report.html: one file with the analysis, the scripts that review it, and the signal."""

import json
import re
from base64 import b64encode
from hashlib import sha256
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from heartclass.ecg import episodes, findings
from heartclass.ecg.analysis import Analysis
from heartclass.ecg.chunks import RATE
from heartclass.ecg.numerics import spread_over, steps
from heartclass.ecg.trace import BLOCK_S, STEPS_PER_MV
from heartclass.review.reviews import blank_review

_FOLDER = Path(__file__).parent
_SCRIPTS = "elements recording signal review episodes findings summary timeline strip clusters main"
_SIGNAL_FOLDER = "report-signal"
_MAX_BYTES_INSIDE = 40 * 2**20  # About two days of two leads.
_MEMBERS_IN_A_SPREAD = 40
_KINDS = {
    "af": "atrial fibrillation or flutter",
    "vf": "ventricular flutter or fibrillation",
    "vt": "ventricular tachycardia",
    "pause": "pause",
    "unreadable": "unreadable",
}


def review_name(recording: str) -> str:
    return f"{recording}.review.json"


def page_files(analysis: Analysis) -> dict[str, str]:
    if analysis.trace.size <= _MAX_BYTES_INSIDE:
        return {"report.html": format_page(analysis, _MAX_BYTES_INSIDE)}
    script = 'Object.assign(document.currentScript.dataset, {{analysis: "{}", blocks: "{}"}});\n'
    return {"report.html": format_page(analysis, 0, _SIGNAL_FOLDER)} | {
        f"{_SIGNAL_FOLDER}/{number}.js": script.format(analysis.fingerprint, _as_text(blocks))
        for number, blocks in enumerate(analysis.trace.blocks)
    }


def format_page(analysis: Analysis, most_signal_bytes: int, signal_folder: str = "") -> str:
    about, notes = analysis.about, list(analysis.notes)
    notes.insert(0, f"{about.fs:g} samples a second.")
    if signal_folder:
        notes.append(f"The ECG is in the folder {signal_folder}, which must stay beside this page.")
    warnings = [note for note in notes if note.startswith("Warning")]
    others = " ".join(note for note in notes if note not in warnings)
    parts = analysis.trace.blocks if analysis.trace.size <= most_signal_bytes else []
    data = json.dumps(_data(analysis, signal_folder), separators=(",", ":"), allow_nan=False)
    return Template(_read("page.html")).substitute(
        name=escape(about.name),
        notes="".join(f'<p class="notice">{escape(note)}</p>' for note in warnings)
        + f'<p class="note">{escape(others)}</p>',
        style=_read("uplot/uPlot.min.css") + _read("page.css"),
        library=f"/* uPlot. {_read('uplot/LICENSE')} */\n{_read('uplot/uPlot.iife.min.js')}",
        script="".join(map(_joinable, _SCRIPTS.split())),
        data=data.replace("<", "\\u003c"),
        # It comes last, so that the page works before the browser has read it.
        signal="\n".join(
            f'<script type="text/plain" id="signal-{number}">{_as_text(blocks)}</script>'
            for number, blocks in enumerate(parts)
        ),
    )


def _read(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


def _joinable(name: str) -> str:
    """A page opened from disk cannot import modules, so they share one scope."""
    return re.sub(r"^import [^;]*;\n|^export ", "", _read(f"{name}.js"), flags=re.MULTILINE)


def _as_text(blocks: list[bytes]) -> str:
    return b" ".join(map(b64encode, blocks)).decode()


def _data(analysis: Analysis, signal_folder: str) -> dict[str, Any]:
    about, labels = analysis.about, "".join(analysis.labels.tolist())
    return {
        "leads": about.leads,
        "fs": about.fs,
        "seconds": about.seconds,
        "start_s": about.start_s,
        "fingerprint": analysis.fingerprint,
        "steps": np.diff(analysis.samples, prepend=0).tolist(),
        "clusters": analysis.clusters.labels.tolist(),
        "called": "".join(analysis.called.tolist()),
        "labels": labels,
        "base": sha256(labels.encode()).hexdigest()[:12],
        "episodes": analysis.marked,
        "kinds": _KINDS,
        "review": blank_review(analysis),
        "review_name": review_name(about.name),
        "rules": {
            "pause_s": episodes.PAUSE_S,
            "open_pause_s": episodes.OPEN_PAUSE_S,
            "tachycardia_s": episodes.TACHYCARDIA_S,
            "run": episodes.MIN_IN_A_RUN,
            "rate_intervals": findings.RATE_INTERVALS,
            "bigeminy": findings.MIN_IN_BIGEMINY,
        },
        "signal": {
            "folder": signal_folder,
            "rate": RATE,
            "block_s": BLOCK_S,
            "steps_per_mv": STEPS_PER_MV,
            "starts_s": analysis.trace.starts_s,
        },
        **_portraits(analysis),
    }


def _portraits(analysis: Analysis) -> dict[str, Any]:
    clusters, leads = analysis.clusters, len(analysis.about.leads)
    shown = [np.r_[own] for own in zip(clusters.representatives, clusters.oddest, strict=True)]
    members = (np.flatnonzero(clusters.labels == number) for number in range(len(shown)))
    drawn = [own[spread_over(len(own), _MEMBERS_IN_A_SPREAD)] for own in members]
    beats = np.unique(np.concatenate([np.empty(0, dtype=np.intp), *shown, *drawn]))
    around = analysis.trace.around(
        analysis.samples[beats] / analysis.about.fs, steps(0.3), steps(0.45)
    )
    around = around - np.median(around, axis=2, keepdims=True).astype(np.int32)
    portraits = []
    for own, others in zip(shown, drawn, strict=True):
        band = np.quantile(around[np.searchsorted(beats, others)], [0.05, 0.95], axis=0)
        shapes = around[np.searchsorted(beats, own)].tolist()
        portraits.append(
            {"beats": own.tolist(), "shapes": shapes, "band": band.astype(int).tolist()}
        )
    # One scale for each lead, so that sizes can be compared.
    low, high = np.full(leads, -50.0), np.full(leads, 100.0)
    if portraits:
        typical = around[np.searchsorted(beats, clusters.representatives)]
        low, high = (
            np.quantile(typical.min(2), 0.1, axis=0),
            np.quantile(typical.max(2), 0.9, axis=0),
        )
    margin = 0.08 * (high - low) + 2
    return {
        "portraits": portraits,
        "portrait_limits": np.c_[low - margin, high + margin].tolist(),
        "leads_point_up": (high > -low).tolist(),
    }
