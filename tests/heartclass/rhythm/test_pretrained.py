import json
import os
import re
import shutil
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pytest
import torch
import transformers
from safetensors.torch import load_file, save_file
from support import ROOT, cli
from tones import TONES, tone, write_mat

from heartclass.rhythm import hub
from heartclass.rhythm.linear import fit_linear
from impls.errors import InputError

SMALLEST_REAL = "timm/resnet18.a1_in1k"


def write_network(folder, kind="resnet", seed=0):
    """A tiny one, whose weights come from NumPy and so are the same with any version of torch."""
    if kind == "resnet":
        sizes = {"embedding_size": 8, "hidden_sizes": [8, 8, 16, 16], "depths": [1] * 4}
    else:
        sizes = {"hidden_size": 16, "num_hidden_layers": 4, "num_attention_heads": 2}
    config = transformers.AutoConfig.for_model(kind, **sizes)
    transformers.AutoModel.from_config(config).save_pretrained(folder)
    tensors, random = load_file(folder / "model.safetensors"), np.random.RandomState(seed)
    for name in sorted(name for name, tensor in tensors.items() if tensor.ndim > 1):
        values = random.normal(0, tensors[name][0].numel() ** -0.5, tensors[name].shape)
        tensors[name] = torch.tensor(values, dtype=torch.float32)
    save_file(tensors, folder / "model.safetensors", {"format": "pt"})
    (folder / "config.json").write_text(json.dumps({"model_type": kind, **sizes}))
    return folder


@pytest.fixture
def mat(tmp_path):
    return write_mat(tmp_path / "a.mat", list(TONES) * 3, 1500)


def predict(model, folder, *options, status=0):
    np.save(folder / "new.npy", tone(10, 1500, seed=77))
    arguments = folder / "new.npy", "--fs", 128, "--model", model, *options
    return cli("rhythm", "predict", *arguments, status=status).stderr


@pytest.mark.parametrize("kind", ["resnet", "dinov2"])
@pytest.mark.parametrize("tune", [[], ["--tune", "--epochs", 2]])
def test_folds_on_a_network_from_a_folder(kind, tune, mat, tmp_path):
    network, out = write_network(tmp_path / "net", kind), tmp_path / "out"
    cli("rhythm", "train", mat, "--network", network, "--folds", 3, *tune, "--out", out)
    metrics = json.loads((out / "metrics.json").read_text())
    assert metrics["accuracy"] == metrics["by_patient"]["mean_sensitivity"] == 1
    assert metrics["accuracy_interval"][0] < 0.8  # Nine patients prove little.
    tested = [patient for fold in metrics["folds"] for patient in fold["test_patients"]]
    assert sorted(tested) == metrics["test_patients"] == metrics["train_patients"]
    assert not metrics["shares_patients"]
    assert (out / "training.png").exists() == bool(tune)
    assert "Verdict: CHF" in predict(out, tmp_path)


def test_tuning_changes_the_last_block_and_stores_no_other(mat, tmp_path):
    network = write_network(tmp_path / "net")
    cli("rhythm", "train", mat, "--network", network, "--tune", "--out", tmp_path)
    before, after = (load_file(f) for f in (network / "model.safetensors", *tmp_path.glob("w*")))
    name = "layer.0.convolution.weight"
    change = after[f"block.{name}"] - before[f"encoder.stages.3.layers.0.{name}"]
    assert 0 < change.abs().max() < 0.01
    assert {key.partition(".")[0] for key in after} == {"block", "linear"}


def test_a_network_may_move_but_not_change(mat, tmp_path):
    cli("rhythm", "train", mat, "--network", write_network(tmp_path / "net"), "--out", tmp_path)
    moved = shutil.move(tmp_path / "net", tmp_path / "moved")
    assert "give its folder as --network" in predict(tmp_path, tmp_path, status=2)
    assert "Verdict: CHF" in predict(tmp_path, tmp_path, "--network", moved)
    write_network(tmp_path / "net", seed=1)
    assert "has other weights" in predict(tmp_path, tmp_path, status=2)


def test_stored_weights_of_version_2(tmp_path):
    stored = ROOT / "tests/stored/3/rhythm.safetensors"
    assert "Verdict: CHF" in predict(stored, tmp_path, "--network", write_network(tmp_path / "net"))


def cut_off(folder):
    path = folder / "model.safetensors"
    path.write_bytes(path.read_bytes()[:-100])


def pickled(folder):
    (folder / "model.safetensors").rename(folder / "pytorch_model.bin")


def incomplete(folder):
    tensors = load_file(folder / "model.safetensors")
    del tensors["embedder.embedder.convolution.weight"]
    save_file(tensors, folder / "model.safetensors", {"format": "pt"})


def with_own_code(folder):
    (folder / "own.py").write_text(f"open({str(folder / 'ran')!r}, 'w')")
    classes = {"AutoConfig": "own.Config", "AutoModel": "own.Model"}
    (folder / "config.json").write_text(json.dumps({"model_type": "own", "auto_map": classes}))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (cut_off, "damaged or cut off"),
        (pickled, "has no model.safetensors"),
        (incomplete, "it lacks embedder"),
        (with_own_code, "own code is never run"),
    ],
)
def test_a_spoiled_network_is_refused(spoil, message, mat, tmp_path):
    spoil(network := write_network(tmp_path / "net"))
    options = "--network", network, "--out", tmp_path
    assert message in cli("rhythm", "train", mat, *options, status=2).stderr
    assert not (network / "ran").exists()


class NothingHere(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(404)
        self.send_header("X-Error-Code", "RepoNotFound")
        self.send_header("Content-Length", "0")
        self.end_headers()


@pytest.mark.parametrize(("offline", "message"), [("0", "Check the name"), ("1", "be reached")])
def test_a_hub_that_cannot_help(offline, message, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), NothingHere) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        env = {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "HF_HUB_OFFLINE": offline}
        env |= {"HF_HOME": str(tmp_path), "NO_PROXY": "127.0.0.1"}
        # The client reads its settings on import, so it needs a new process.
        code = "from heartclass.rhythm.hub import locate; locate('nobody/nothing')"
        command = [sys.executable, "-c", code]
        result = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
        server.shutdown()
    assert re.search(f"InputError: .*{message}", result.stderr)


def test_a_download_that_breaks_off(monkeypatch):
    def broken(*_, **__):
        raise OSError("Consistency check failed: file should be of size 9 but has size 4")

    monkeypatch.setattr("huggingface_hub.snapshot_download", broken)
    with pytest.raises(InputError, match=r"cut off \(Consistency.*Repeat the command"):
        hub.locate("somebody/something")


@pytest.mark.parametrize("classes", [2, 3])
def test_a_rare_class_has_an_equal_say_only_if_balanced(classes):
    random = np.random.default_rng(0)
    targets = np.repeat(range(classes), [900] + [100] * (classes - 1))
    features = random.normal(size=(len(targets), 5)) + 1.5 * np.eye(5)[targets] + 100
    patients, found = (np.arange(len(targets)) // 10).astype(str), []
    for balance in (True, False):
        weights, biases, _ = fit_linear(features, targets, patients, balance=balance, seed=0)
        found.append(np.mean((features @ weights.T + biases).argmax(axis=1)[targets == 1] == 1))
    assert found[0] > found[1] + 0.2


def test_a_real_network(mat, tmp_path):
    try:
        _, origin = hub.locate(SMALLEST_REAL)
    except InputError as error:
        pytest.skip(f"no hub: {error}")
    cli("rhythm", "train", mat, "--network", SMALLEST_REAL, "--out", tmp_path)
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert (metrics["accuracy"], metrics["revision"]) == (1, origin.revision)
    assert len(origin.revision) == 40
    assert "Verdict: CHF" in predict(tmp_path, tmp_path)
