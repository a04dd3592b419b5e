"""The pipeline's features and files, pinned so that a change of result cannot pass unnoticed.

After a deliberate change, run the tests with HEARTCLASS_REPIN=1 and review the difference.
"""

import json
import os
import platform
import subprocess
import sys
from hashlib import sha256

import numpy as np
import pytest
from support import ROOT, contents, write_record

from heartclass import reference
from heartclass.ecg.chunk_analysis import process_chunk
from heartclass.ecg.chunks import read_chunk
from heartclass.ecg.networks import read_networks
from heartclass.io.recordings.recording import open_recording
from heartclass.io.recordings.source import ReadOptions

PINS = ROOT / "tests/pinned"
REPIN = bool(os.environ.get("HEARTCLASS_REPIN"))
# Wider vectors round float32 sums differently, which moves a few beats to a neighbouring cluster.
AVX2 = {"OPENBLAS_CORETYPE": "Haswell", "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}


def lose_signal(signal):
    signal[5000:7000] = 0
    signal[12_000:15_000, 1] = np.random.default_rng(0).normal(size=3000)


def assert_files_are_pinned(name, record, folder, model=reference.BEAT_MODEL):
    if platform.machine() != "x86_64":
        pytest.skip("The pinned files are those of x86-64.")
    script = "import heartclass, sys; _, record, model, out = sys.argv; "
    script += "heartclass.analyse(record, model=model).save(out)"
    subprocess.run(
        [sys.executable, "-c", script, record, model, folder], env=os.environ | AVX2, check=True
    )
    files = {key: text for key, text in contents(folder).items() if key != "report.html"}
    # Only this file holds unrounded times, whose last digits depend on the processor.
    findings = json.loads(files["findings.json"], parse_float=lambda text: round(float(text), 2))
    files["findings.json"] = json.dumps(findings).encode()
    digests = {key: sha256(text).hexdigest()[:16] for key, text in files.items()}
    if REPIN:
        (PINS / f"{name}.json").write_text(json.dumps(digests, indent=1) + "\n")
    assert digests == json.loads((PINS / f"{name}.json").read_text())


@pytest.mark.parametrize(("fs", "change"), [(360, None), (250, lose_signal)])
def test_the_files_of_a_synthetic_recording(fs, change, tmp_path):
    record, _, _ = write_record(tmp_path, fs=fs, seconds=120, change=change)
    assert_files_are_pinned(f"synthetic-{fs}", record, tmp_path / "out")


@pytest.mark.parametrize("name", ["107", "201", "207"])  # Pacing, AF, and ventricular flutter.
def test_the_files_of_a_real_recording(name, data, tmp_path):
    assert_files_are_pinned(f"mitdb-{name}", data / "mitdb" / name, tmp_path)


def test_the_model_without_context_gives_the_beats_and_clusters_of_its_release(data, tmp_path):
    model = reference.beat_model("beat-features-2")
    assert_files_are_pinned("mitdb-207-without-context", data / "mitdb/207", tmp_path, model)


def test_the_feature_matrix(tmp_path):
    record, _, _ = write_record(tmp_path, seconds=30)
    chunk = read_chunk(open_recording(record, ReadOptions()), 0, 30)
    features = process_chunk(chunk, read_networks(), None)[1].features.for_classes.values
    if REPIN:
        np.savetxt(PINS / "features.csv", features, "%.4f", ",")
    # Processors round float32 sums differently, and the features are of order 1.
    np.testing.assert_allclose(
        features, np.loadtxt(PINS / "features.csv", delimiter=","), atol=2e-3
    )
