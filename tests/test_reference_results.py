"""Our answers on the real data, against independent ones."""

import numpy as np
import pytest
from support import cli, read_csv

from heartclass import GMeans, prepare, reference
from heartclass.io.model_files import read_model
from heartclass.io.packages import find_packages, read_package
from impls.svm.predict import predict


@pytest.fixture(scope="module")
def real(data):
    packages = map(read_package, find_packages([data / "packages"]).values())
    return {package.name: package for package in packages}


def test_table_1_is_reproduced(data, real, backend):
    expected = {
        row["package"]: int(row["python"]) for row in read_csv(data / "expected/table1.csv")
    }
    assert len(expected) == 45
    for name in list(expected)[:: 5 if backend.name == "python" else 1]:
        inputs = prepare(real[name], "report-2016")
        fitted = GMeans(split=inputs.split, backend=backend.name).fit(inputs.cluster_input)
        assert fitted.n_clusters_ == expected[name], name


def test_the_standard_profile_matches_a_separate_implementation(data, real, backend):
    rows = read_csv(data / "expected/standard_profile.csv")
    for row in rows[:2] if backend.name == "python" else rows:
        fitted = GMeans(backend=backend.name).fit(prepare(real[row["package"]]).cluster_input)
        assert fitted.n_clusters_ == int(row["clusters"])
        assert fitted.inertia_ == pytest.approx(float(row["inertia"]), abs=1e-6)


def test_model_x_gives_the_classes_of_the_cpp_module(data, real, backend):
    model = read_model(data / "models/modelX").model
    step = {"python": 1000, "libsvm": 40, "numpy": 10}.get(backend.name, 1)
    files = sorted((data / "expected/cpp_classes").glob("*.txt"))
    expected = np.concatenate([np.loadtxt(file, dtype=int) for file in files])
    points = np.concatenate([prepare(real[file.stem]).svm_input for file in files])
    assert len(expected) == len(points) == 98_830
    assert np.array_equal(predict(backend, model, points[::step]).labels, expected[::step])


def test_the_named_variant_equals_the_plain_one(data, real):
    named = read_package(data / "packages/101/ConvertedQRSNamedData.txt")
    assert named.name == "101"
    assert np.array_equal(named.values, real["101"].values)


def test_published_columns_stand_beside_ours(data, tmp_path):
    options = ["--profile", "report-2016", "--model", data / "models/model111", "--quick"]
    options += ["--packages", "100,101", "--backends", "cython", "--out", tmp_path]
    output = cli("bench", data / "packages", *options).output
    assert "bias decides" in output
    assert "2 of 2 counts equal" in output
    assert "other hardware" in output
    assert read_csv(tmp_path / "tables/table2.csv")[0]["2016 python"] == "12.8154"


def test_what_rerunning_the_report_shows(data, tmp_path):
    model = data / "models/model111"
    cli(
        "evaluate", "--study", "report-2016", data / "packages", "--model", model, "--out", tmp_path
    )
    rows = {row["package"]: row for row in read_csv(tmp_path / "report-2016-rerun.csv")}
    for name in reference.published("table1"):
        row = rows[name]
        assert row["clusters"] == row["unbroken runs"] == row["clusters of r_peak alone"]
        assert row["classes"] == "1"
    assert {rows[name]["classes if rescaled"] for name in ("101", "111", "201")} == {"1"}
    means = [row["computed"] for row in read_csv(tmp_path / "report-2016-means.csv")]
    assert means == ["3.030", "1.728", "14.208", "2.891"]


def study(name, *arguments, out):
    cli("evaluate", "--study", name, *arguments, "--out", out)
    return lambda key: {next(iter(r.values())): r for r in read_csv(out / f"{name}-{key}.csv")}


def test_lda_reaches_the_published_accuracy(data, tmp_path):
    assert float(study("lda", data / "mitdb", out=tmp_path)("lda")["band-passed"]["mean %"]) >= 90


def test_neighbours_beat_the_baseline(data, tmp_path):
    options = "--annotations", data / "mitdb", "--packages", "119,208,115"
    overall = study("neighbours", data / "packages", *options, out=tmp_path)("three-classes")["all"]
    assert min(float(overall["kNN 3"]), float(overall["eNN 3"])) > float(overall["baseline"]) + 10


def test_detection_meets_its_target(data, tmp_path):
    overall = study("detection", data / "mitdb", out=tmp_path)("detection")["all"]
    assert float(overall["Se %"]) >= 99.9
    assert float(overall["predictivity %"]) >= 99.85


def test_boundaries_lie_near_the_experts(data, tmp_path):
    points = study("boundaries", data / "qtdb", out=tmp_path)("boundaries")
    assert len(points) == 7
    assert max(float(row["median absolute ms"]) for row in points.values()) < 20


@pytest.mark.parametrize("model", ["bundled", "beat-features-1"])
def test_beat_classes_meet_their_targets_on_ds2(data, tmp_path, model):
    options = [] if model == "bundled" else ["--model", reference.beat_model(model)]
    table = study("beats", data / "mitdb", *options, out=tmp_path)
    reviewed, records = table("reviewed"), table("records").values()
    right = sum(int(row[name]) for name, row in reviewed.items())
    assert right / sum(int(row["beats"]) for row in records) >= 0.99
    ventricular, supraventricular = (table("annotated")[name] for name in "VS")
    assert float(ventricular["Se %"]) >= 92
    assert float(ventricular["predictivity %"]) >= 90
    assert float(supraventricular["predictivity %"]) >= 70
    assert float(supraventricular["Se %"]) >= 76


def test_the_bundled_packages_are_what_extract_measures(data, tmp_path):
    cli("extract", data / "mitdb/119", "--out", tmp_path)
    fresh, bundled = (
        read_package(find_packages([at])["119"]) for at in (tmp_path, reference.PACKAGES)
    )
    # Another processor may round a sample the other way.
    assert np.isclose(fresh.values, bundled.values, atol=0.0015).all(axis=1).mean() > 0.995
