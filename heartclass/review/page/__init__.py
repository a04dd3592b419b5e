"""The review page, report.html: one file with the analysis, its scripts and the signal."""

import json
import re
from base64 import b64encode
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from heartclass.ecg import edits, episodes, findings
from heartclass.ecg.analysis import Analysis
from heartclass.ecg.chunks import ANALYSIS_FS
from heartclass.ecg.trace import BLOCK_S, STEPS_PER_MV
from heartclass.review.migration import ROOM_FOR_A_BEAT_S
from heartclass.review.page.thumbnails import thumbnails
from heartclass.review.reviews import blank_review

_FOLDER = Path(__file__).parent
_SCRIPTS = (
    "elements recording signal spans episodes edits changes review outcome selection findings "
    "summary timeline strip clusters layout main"
)
_SIGNAL_FOLDER = "report-signal"
_MAX_BYTES_INSIDE = 40 * 2**20  # About two days of two leads.
_KINDS = {
    "af": "atrial fibrillation or flutter",
    "vf": "ventricular flutter or fibrillation",
    "vt": "ventricular tachycardia",
    "svt": "supraventricular tachycardia",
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


def format_page(analysis: Analysis, max_signal_bytes: int, signal_folder: str = "") -> str:
    info, notes = analysis.info, list(analysis.notes)
    notes.insert(0, f"Sampled at {info.fs:g} Hz.")
    if signal_folder:
        notes.append(f"The ECG is in the folder {signal_folder}, which must stay beside this page.")
    warnings = [note for note in notes if note.startswith("Warning")]
    others = " ".join(note for note in notes if note not in warnings)
    embedded = analysis.trace.blocks if analysis.trace.size <= max_signal_bytes else []
    data = json.dumps(_data(analysis, signal_folder), separators=(",", ":"), allow_nan=False)
    return Template(_read("page.html")).substitute(
        name=escape(info.name),
        notes="".join(f'<p class="notice">{escape(note)}</p>' for note in warnings)
        + f'<p class="note">{escape(others)}</p>',
        style=_read("uplot/uPlot.min.css") + _read("page.css"),
        library=f"/* uPlot. {_read('uplot/LICENSE')} */\n{_read('uplot/uPlot.iife.min.js')}",
        script="".join(map(_joinable, _SCRIPTS.split())),
        data=data.replace("<", "\\u003c"),
        # It comes last, so that the page works before the browser has read it.
        signal="\n".join(
            f'<script type="text/plain" id="signal-{number}">{_as_text(blocks)}</script>'
            for number, blocks in enumerate(embedded)
        ),
    )


def _read(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


def _joinable(name: str) -> str:
    """Strip a script's imports and exports. A page opened from disk cannot import modules."""
    return re.sub(r"^import [^;]*;\n|^export ", "", _read(f"{name}.js"), flags=re.MULTILINE)


def _as_text(blocks: list[bytes]) -> str:
    return b" ".join(map(b64encode, blocks)).decode()


def _data(analysis: Analysis, signal_folder: str) -> dict[str, Any]:
    info, labels = analysis.info, "".join(analysis.review_labels.tolist())
    return {
        "leads": info.leads,
        "fs": info.fs,
        "seconds": info.seconds,
        "start_s": info.start_s,
        "fingerprint": analysis.fingerprint,
        "sample_steps": np.diff(analysis.samples, prepend=0).tolist(),
        "clusters": analysis.clusters.labels.tolist(),
        "predicted": "".join(analysis.predicted.tolist()),
        "labels": labels,
        "episodes": analysis.signal_episodes,
        "kinds": _KINDS,
        "review": blank_review(analysis),
        "review_name": review_name(info.name),
        "rules": {
            "pause_s": episodes.MIN_PAUSE_S,
            "open_pause_s": episodes.MIN_OPEN_PAUSE_S,
            "tachycardia_s": episodes.MAX_TACHYCARDIA_RR_S,
            "tachycardias": episodes.TACHYCARDIAS,
            "hiding_kinds": edits.HIDING_KINDS,
            "compatible_kinds": list(map(sorted, edits.COMPATIBLE_KINDS)),
            "half_ms": edits.HALF_MS,
            "room_for_a_beat_s": ROOM_FOR_A_BEAT_S,
            "sustained_bpm": findings.MIN_SUSTAINED_BPM,
            "sustained_s": findings.MIN_SUSTAINED_S,
            "run": episodes.MIN_RUN_BEATS,
            "rate_intervals": findings.RATE_INTERVALS,
            "nn_intervals": findings.MIN_NN_INTERVALS,
            "bigeminy": findings.MIN_BIGEMINY_PAIRS,
        },
        "signal": {
            "folder": signal_folder,
            "rate": ANALYSIS_FS,
            "block_s": BLOCK_S,
            "steps_per_mv": STEPS_PER_MV,
            "starts_s": analysis.trace.starts_s,
        },
        **thumbnails(analysis),
    }
