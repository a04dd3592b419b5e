import json

import numpy as np
import pytest
from scipy.io import savemat
from support import cli, write_record

from heartclass.rhythm import network, scalogram
from heartclass.rhythm.pieces import Source, read_mat
from heartclass.rhythm.splits import split

TONES = {"ARR": 3, "CHF": 10, "NSR": 30}


def tone(hz, length=500, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.01, length)
    return np.sin(2 * np.pi * hz * np.arange(length) / 128 + seed) + noise


def write_mat(path, labels, length=2100):
    rows = np.array([tone(TONES[label], length, seed) for seed, label in enumerate(labels)])
    savemat(path, {"ECGData": {"Data": rows, "Labels": np.array(labels, dtype=object)[:, None]}})
    return path


@pytest.mark.parametrize("hz", [2, 7.5, 20, 45])
def test_a_tone_lights_up_its_own_frequency(hz):
    middle = scalogram.magnitudes(0.7 * tone(hz)[None])[0, :, 200:300].mean(axis=1)
    assert abs(np.log2(scalogram.FREQUENCIES_HZ[middle.argmax()] / hz)) <= 1 / 24
    assert middle.max() == pytest.approx(0.7, rel=0.03)


def test_images_use_a_jet_whose_upper_half_saturates():
    levels = scalogram.scalograms(np.array([tone(10), np.zeros(500)]))
    assert (levels[0].min(), levels[0].max(), levels[1].max()) == (0, 255, 0)
    colours = scalogram.colours()
    assert colours[0].tolist() == [0, 0, 0.53125]
    assert (colours[127:] == [0.5, 0, 0]).all()
    assert network.images(levels).shape == (2, 3, 227, 227)


def test_the_mat_reader_takes_the_first_rows_of_each_class(tmp_path):
    path = write_mat(tmp_path / "a.mat", ["ARR"] * 4 + ["CHF"] * 2 + ["NSR"] * 3)
    sources = read_mat(path, 3, equal_rows=True)
    assert [source.patient for source in sources] == [f"row {n}" for n in (1, 2, 5, 6, 7, 8)]
    assert np.array_equal(sources[0].pieces, tone(3, 2100)[:1500].reshape(3, 500))


@pytest.mark.parametrize("by_patient", [True, False])
def test_training_is_balanced_and_patients_are_shared_only_if_split_by_piece(by_patient):
    sources = [
        Source(label, f"{label}{number // 2}", np.zeros((pieces, 500)))
        for label, pieces in (("A", 50), ("B", 6))
        for number in range(12)
    ]
    _, training, test = split(sources, by_patient=by_patient, balance=True, seed=0)
    assert np.bincount(training.targets).tolist() == [60, 60]
    assert np.bincount(test.targets).tolist() == [100 if by_patient else 12, 12]
    assert set(training.patients).isdisjoint(test.patients) == by_patient


def test_training_learns_and_its_weights_predict(tmp_path):
    path = write_mat(tmp_path / "ECGData.mat", list(TONES) * 3, 4000)
    cli("rhythm", "train", path, "--epochs", 8, "--images", "--threads", 1, "--out", tmp_path)
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["accuracy"] == 1
    assert (len(metrics["train_patients"]), len(metrics["test_patients"])) == (6, 3)
    assert "separate rows" in metrics["caveats"][0]
    assert len(list(tmp_path.glob("images/*/*.png"))) == 72
    assert {"confusion.png", "training.png"} <= {file.name for file in tmp_path.iterdir()}
    np.save(tmp_path / "new.npy", np.sin(2 * np.pi * 10 * np.arange(3000) / 250))
    result = cli("rhythm", "predict", tmp_path / "new.npy", "--fs", 250, "--model", tmp_path)
    header, *rows = (line.split(",") for line in result.stdout.splitlines())
    assert header == ["piece", "start_s", "ARR", "CHF", "NSR", "class"]
    assert [(row[0], row[-1]) for row in rows] == [(at, "CHF") for at in ("0", "1", "2", "all")]
    assert sum(map(float, rows[-1][2:5])) == pytest.approx(1, abs=1e-3)


def manifest(folder, lines):
    for seed, seconds in enumerate((9, 9, 9, 9, 3)):
        write_record(folder / "żółć", f"r{seed}", seconds=seconds, seed=seed)
    text = "Patient;Label;Path\r\n" + "".join(f"{p};{c};żółć\\r{r}\r\n" for p, c, r in lines)
    (folder / "list.csv").write_text(text, encoding="cp1250")
    return folder / "list.csv"


def test_a_manifest_trains_the_same_from_the_same_seed(tmp_path):
    path = manifest(tmp_path, ["aA0", "bA1", "cB2", "dB3"])
    for out in ("one", "two"):
        cli("rhythm", "train", path, "--epochs", 1, "--split", "piece", "--out", tmp_path / out)
    one, two = (
        network.read_weights(tmp_path / o / "weights.safetensors")[0] for o in ("one", "two")
    )
    assert all((a == b).all() for a, b in zip(one.parameters(), two.parameters(), strict=True))
    assert json.loads((tmp_path / "one/metrics.json").read_text())["shares_patients"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["aA0", "bA1", "cB2", "cB3"], "Class B has one patient only"),
        (["aA0", "bA1", "cB2", "dB4"], "r4 is shorter than one piece"),
        (["aA0", "aB1"], "line 3: patient a is both A and B"),
        (["aA0", "bA0"], "listed twice"),
        (["aA0", "bA1"], "two classes or more"),
    ],
)
def test_an_unusable_manifest_names_the_cause(lines, message, tmp_path):
    assert (
        message
        in cli("rhythm", "train", manifest(tmp_path, lines), "--out", tmp_path, status=2).stderr
    )


def test_wrong_files_are_refused(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"val": np.zeros((2, 9))})
    assert "no struct ECGData" in cli("rhythm", "train", path, status=2).stderr
    assert "no rhythm weights" in cli("rhythm", "predict", path, "--model", path, status=2).stderr
    path.write_text("text")
    assert "not a MATLAB file" in cli("rhythm", "train", path, status=2).stderr
