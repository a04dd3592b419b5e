"""Any table of numbers, under the table profiles."""

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets
from support import FAST, cli, read_csv

from heartclass import SVC, InputError, prepare
from heartclass.io.datasets import read_dataset

VALUES = [[1.5, 0, 7], [2.5, 3, 7], [0, 4, 7], [4.5, 5, 7]]
CSV = "a,b,c,kind\n1.5,0,7,L\n2.5,3,7,R\n0,4,7,L\n4.5,5,7,R\n"


def read(tmp_path, text, label=None, **options):
    (tmp_path / "t.csv").write_text(text)
    return read_dataset(tmp_path / "t.csv", label, **options)


def write_both(folder, name):
    bunch = getattr(datasets, f"load_{name}")()
    frame = pd.DataFrame(bunch.data, columns=bunch.feature_names)
    frame["kind"] = [f"is {bunch.target_names[number]}" for number in bunch.target]
    frame.to_csv(folder / f"{name}.csv", index=False)
    datasets.dump_svmlight_file(bunch.data, bunch.target, str(folder / f"{name}-sparse.libsvm"))
    return bunch


@pytest.mark.parametrize(
    ("text", "label"),
    [
        (CSV, "kind"),
        (CSV, "4"),
        (CSV.replace("7,L", "7,L\u00a0", 1), "kind"),
        (CSV.replace("kind", "Class"), None),
        (CSV.replace("a,b,c", "0,1,2"), "kind"),
        ("The kind of data\n\n" + CSV, "KIND"),
        (CSV.split("\n", 1)[1], "4"),
        (CSV.replace(",", ";").replace(".", ","), "kind"),
        (",a,b,c,kind\n0,1.5,0,7,L\n1,2.5,3,7,R\n2,0,4,7,L\n3,4.5,5,7,R\n", "kind"),
        ("kind a b c\nL 1.5 0 7\nR 2.5 3 7\nL 0 4 7\nR 4.5 5 7\n", "kind"),
    ],
)
def test_labels_may_be_text_anywhere(text, label, tmp_path):
    table = read(tmp_path, text, label)
    assert (table.values.tolist(), table.labels) == (VALUES, ("L", "R", "L", "R"))
    assert prepare(table, "raw").svm_input.tolist() == VALUES
    scaled = prepare(table, "table").svm_input
    np.testing.assert_allclose(scaled.std(axis=0, ddof=1), [1, 1, 0])


@pytest.mark.parametrize("header", ["", "x,y\n"])
def test_one_column_beside_its_labels(header, tmp_path):
    table = read(tmp_path, header + "1.5,on\n2.5,off\n3.5,on\n", "2")
    assert (table.values.tolist(), table.labels) == ([[1.5], [2.5], [3.5]], ("on", "off", "on"))


@pytest.mark.parametrize("first", [0, 1])
def test_libsvms_format(first, tmp_path):
    a, b, c = range(first, first + 3)
    text = f"# made up\n+1 qid:3 {a}:1.5 {c}:7 # one\n-1 qid:3 {a}:2.5 {b}:3 {c}:7\r\n\n"
    table = read(tmp_path, text + f"1.0 qid:4 {b}:4 {c}:7\n-1 qid:4 {a}:4.5 {b}:5 {c}:7")
    assert (table.values.tolist(), table.labels) == (VALUES, ("1", "-1", "1", "-1"))


@pytest.mark.parametrize(
    ("text", "label", "message"),
    [
        (CSV.replace("2.5", "NaN"), "kind", "line 3: 'NaN' in column a"),
        (CSV.replace("4,7", ",7"), "kind", "line 4: column b is empty"),
        (CSV, None, "line 2: column kind holds words, such as 'L'.*--label 'kind'"),
        (CSV, "a", "line 2: column kind holds words"),
        (CSV, "sort", "line 1: no column is called 'sort'. It has a, b, c, kind"),
        (CSV.replace("R", "L"), "kind", "from line 2: column kind holds one class only, 'L'"),
        (CSV.replace("3,7,R", "3,7,"), "kind", "line 3: column kind is empty"),
        ("1 1:2\n2 1:3\n1 2:1 1:4\n2 1:1\n", None, "line 3: .* rising order"),
        ("1 1:2\n\n2 1:nan\n", None, "line 3: NaN"),
        ("1 1:2\n1 1:3\n", None, "lines 1 to 2: .* one class only"),
        ("1 1:2\n2 2000000000:3\n", None, "over the 2 GiB limit"),
    ],
)
def test_what_is_wrong_is_named_with_its_place(text, label, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, label, learnable=True)


@pytest.mark.parametrize("file", ["iris.csv", "iris-sparse.libsvm"])
def test_an_ecg_profile_points_to_the_table_profile(file, tmp_path):
    write_both(tmp_path, "iris")
    for command in ("check", "classify"):
        assert "--profile table" in cli(command, tmp_path / file, status=2).stderr


def test_a_row_of_units_under_the_header_is_no_example(tmp_path):
    rows = [f"{160 + at},{60 + at % 7},{'ab'[at % 2]}" for at in range(30)]
    (tmp_path / "a.csv").write_text("\n".join(["height,weight,group", "cm,kg,-", *rows]))
    cli("train", tmp_path / "a.csv", "--profile", "table", "--label", "group", "--out", tmp_path)
    assert '"weight (kg)"' in (tmp_path / "table.model.json").read_text()


def test_scikit_learns_tables_run_on_every_workload_and_back_end(tmp_path):
    for name in ("iris", "wine", "breast_cancer"):
        write_both(tmp_path, name)
    options = "--profile", "table", "--label", "kind", "--workloads", "all"
    result = cli("check", tmp_path, *options, "--out", tmp_path / "run")
    assert "All 5 back ends agree on 6 tables" in result.stdout
    assert "Skipped" not in result.stdout
    assert "trained one for iris from its labels" in result.stderr
    model = SVC.load(tmp_path / "run/trained-models/iris.model")
    assert model.classes_.tolist() == ["is setosa", "is versicolor", "is virginica"]


def test_a_table_is_trained_on_and_classified(tmp_path):
    bunch = write_both(tmp_path, "wine")
    options = tmp_path / "wine.csv", "--profile", "table", "--label", "kind"
    cli("train", *options, "--out", tmp_path)
    model = "--model", tmp_path / "table.model"
    (tmp_path / "called").write_text(cli("classify", *options, *model).stdout)
    called = [row["class"] for row in read_csv(tmp_path / "called")]
    assert called == [f"is class_{number}" for number in bunch.target]
    assert cli("classify", *options).stdout == (tmp_path / "called").read_text()
    assert "trained one" not in cli("check", *options, *model, *FAST).stderr
