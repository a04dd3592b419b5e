import json

import numpy as np
import pytest
from safetensors.torch import load_file
from scipy.io import savemat
from support import cli, write_record
from tones import TONES, tone, write_mat

from heartclass.rhythm import network, scalogram
from heartclass.rhythm.assessment import assess
from heartclass.rhythm.pieces import Source, read_mat
from heartclass.rhythm.splits import Pieces, split_in_folds, split_once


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
    pieces = Pieces.of(sources)
    offered, test = split_once(pieces, by_patient=by_patient, balance=True, seed=0)
    training = network.Thesis(pieces, None, network.Recipe(1, True, 0)).training_rows(offered)
    assert np.bincount(pieces.targets[training]).tolist() == [60, 60]
    assert np.bincount(pieces.targets[test]).tolist() == [100 if by_patient else 12, 12]
    assert set(pieces.patients[training]).isdisjoint(pieces.patients[test]) == by_patient


def patients_of(counts, pieces=10):
    return Pieces.of(
        [
            Source(label, f"{label}{number}", np.zeros((pieces, 1)))
            for label, count in counts.items()
            for number in range(count)
        ]
    )


def test_folds_test_every_patient_once_and_share_out_each_class():
    pieces = patients_of({"A": 23, "B": 7, "C": 2})
    folds = split_in_folds(pieces, 5, seed=3)
    assert sorted(np.concatenate([test for _, test in folds])) == pieces.rows.tolist()
    counts = np.array([np.bincount(pieces.targets[test], minlength=3) // 10 for _, test in folds])
    assert np.ptp(counts, axis=0).tolist() == [1, 1, 1]
    for training, test in folds:
        assert set(pieces.patients[training]).isdisjoint(pieces.patients[test])
        assert set(pieces.targets[training]) == {0, 1, 2}


def test_figures_by_piece_and_by_patient():
    pieces = patients_of({"A": 3, "B": 1}, pieces=4)
    second = np.array([0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 0, 1, 1, 1, 0.4])
    found = assess(pieces, pieces.rows, np.c_[1 - second, second])
    assert found["piece"].accuracy == pytest.approx(11 / 16)
    assert found["piece"].mean_sensitivity == pytest.approx((8 / 12 + 3 / 4) / 2)
    assert found["patient"].accuracy == pytest.approx(3 / 4)
    assert found["patient"].mean_sensitivity == pytest.approx((2 / 3 + 1) / 2)


def test_intervals_allow_for_patients_who_are_right_or_wrong_throughout():
    pieces, random = patients_of({"A": 40, "B": 7, "C": 10}), np.random.default_rng(0)
    means, held, widths = np.array([0.85, 0.6, 0.9]), [], []
    for _ in range(150):
        patient_means = means[pieces.targets[::10]]
        right = random.random(570) < random.beta(patient_means, 1 - patient_means).repeat(10)
        called = np.where(right, pieces.targets, (pieces.targets + 1) % 3)
        found = assess(pieces, pieces.rows, np.eye(3)[called])["piece"]
        lows, highs = np.array([found.accuracy_interval, found.mean_sensitivity_interval]).T
        truth = [np.average(means, weights=[40, 7, 10]), means.mean()]
        held.append((lows <= truth) & (truth <= highs))
        widths.append(highs - lows)
    assert np.mean(held, axis=0).min() >= 0.9
    assert np.mean(widths, axis=0).max() < 0.25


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


def manifest(folder, lines, records="ciągłe"):
    for seed, seconds in enumerate((9, 9, 9, 9, 3)):
        write_record(folder / records, f"r{seed}", seconds=seconds, seed=seed)
    text = "Patient;Label;Path\r\n" + "".join(f"{p};{c};{records}\\r{r}\r\n" for p, c, r in lines)
    (folder / "list.csv").write_text(text, encoding="cp1250")
    return folder / "list.csv"


def test_a_manifest_trains_the_same_from_the_same_seed(tmp_path):
    path = manifest(tmp_path, ["aA0", "bA1", "cB2", "dB3"])
    for out in ("one", "two"):
        cli("rhythm", "train", path, "--epochs", 1, "--split", "piece", "--out", tmp_path / out)
    one, two = (load_file(tmp_path / out / "weights.safetensors") for out in ("one", "two"))
    assert all((one[name] == two[name]).all() for name in one)
    assert json.loads((tmp_path / "one/metrics.json").read_text())["shares_patients"]


def test_a_manifest_whose_code_page_is_mistaken_asks_for_utf8(tmp_path):
    path = manifest(tmp_path, ["aA0", "bA1"], "żółć")  # It passes for Windows-1252.
    message = cli("rhythm", "train", path, "--out", tmp_path, status=2).stderr
    assert "line 2" in message
    assert "save the manifest as UTF-8" in message
    path.write_text(path.read_text("cp1250"), "utf-8")
    assert "two classes" in cli("rhythm", "train", path, "--out", tmp_path, status=2).stderr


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


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--folds", 5], "needs as many patients, and there are 4"),
        (["--folds", 2, "--split", "piece"], "Leave out --split piece"),
        (["--tune"], "needs a pretrained --network"),
    ],
)
def test_options_that_cannot_work(options, message, tmp_path):
    path = write_mat(tmp_path / "a.mat", ["ARR", "NSR"] * 2)
    assert message in cli("rhythm", "train", path, *options, "--out", tmp_path, status=2).stderr
