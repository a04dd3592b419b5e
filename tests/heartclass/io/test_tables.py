import gzip
import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.heartbeats.loading import load_packages
from heartclass import InputError, prepare, read_package
from heartclass.io import packages as package_module
from heartclass.io.packages import COLUMNS, Package, find_packages
from heartclass.io.tables.write import format_csv

VALUES = synthetic.package(12)[0]
FRAME = pd.DataFrame(VALUES, columns=COLUMNS)
PLAIN = FRAME.to_csv(sep=" ", index=False, header=False)
TITLED = "Zażółć gęślą jaźń, pomiar 3\n\n" + FRAME.to_csv(sep=";", index=False, decimal=",")


def binary(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def with_line(number, change, text=PLAIN):
    lines = text.splitlines()
    lines[number - 1] = change(lines[number - 1])
    return "\n".join(lines)


SAME = {
    "spaces": PLAIN.replace(" ", "   ").replace("\n", " \n "),
    "tabs": PLAIN.replace(" ", "\t"),
    "commas": PLAIN.replace(" ", ","),
    "commas and spaces": PLAIN.replace(" ", ", "),
    "trailing separator": PLAIN.replace(" ", ";").replace("\n", ";\n"),
    "decimal commas": PLAIN.replace(".", ","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "comments": "# by hand\n" + with_line(4, lambda line: f"\n% note\n{line}\n"),
    "empty rows": with_line(5, lambda line: ";" * 17 + "\n" + line, PLAIN.replace(" ", ";")),
    "title": "Record 101\n" + PLAIN,
    "other order and case": FRAME.iloc[:, ::-1].rename(columns=str.upper).to_csv(index=False),
    "spaced names": FRAME.rename(columns=lambda c: c.replace("_", " ")).to_csv(index=False),
    "index": FRAME.to_csv(),
    "index without header": FRAME.to_csv(header=False),
    "index as R writes it": FRAME.to_csv(sep=" ", index_label=False),
    "exponents": binary(lambda file: np.savetxt(file, VALUES, header=" ".join(COLUMNS))),
    "names in cells": "\n".join(
        "".join(f" {c}{v}" for c, v in r.items()) for _, r in FRAME.iterrows()
    ),
    "gzip": gzip.compress(PLAIN.encode()),
    "xlsx": binary(lambda file: FRAME.to_excel(file, startrow=2)),
    "npy": binary(lambda file: np.save(file, VALUES)),
    "npy with names": binary(lambda file: np.save(file, FRAME.iloc[:, ::-1].to_records(False))),
    "cp1252": ("Mesure à Besançon\n" + PLAIN).encode("cp1252"),
    **{
        code: TITLED.encode(code)
        for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1250")
    },
}


def written(tmp_path, content):
    path = tmp_path / "101.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", SAME)
def test_saved_forms_give_the_same_package(form, tmp_path):
    assert np.array_equal(read_package(written(tmp_path, SAME[form])).values, VALUES)


def last_cell(text):
    return lambda line: f"{line.rpartition(' ')[0]} {text}"


DAMAGED = {
    "line 7: 17 values, expected 18": with_line(7, last_cell("")),
    "line 1: 17 values": with_line(1, last_cell("")),
    "line 2: 19 values": with_line(2, last_cell("1 2")),
    "line 1: 'x' in column 18 is not a number": with_line(1, last_cell("x")),
    "line 3: 'nan' in column 18 is not a finite": with_line(3, last_cell("nan")),
    "line 4: '-inf'": with_line(4, last_cell("-inf")),
    "line 5: '1_0'": with_line(5, last_cell("1_0")),
    "line 6: '1,234'.*thousands": with_line(6, last_cell("1,234")),
    "line 8: column 18 is empty": with_line(8, last_cell("")).replace(" ", ";"),
    "line 9: '#N/A'": with_line(9, lambda line: "#N/A " + line.partition(" ")[2]),
    "line 1: the header has no column t_end_val": FRAME.iloc[:, :-1].to_csv(index=False),
    "line 1: two columns are called r_peak": FRAME[[*COLUMNS, "r_peak"]].to_csv(index=False),
    "line 1: the file holds no rows": "\n\n",
    "line 2: no rows follow": ",".join(COLUMNS),
    "line 13: a zero byte": PLAIN + "\0" * 50,
    "is binary data": np.random.default_rng(0).bytes(5000),
    "row 2: nan": binary(lambda file: np.save(file, np.where(VALUES == 400, np.nan, VALUES))),
    "not a readable .npy": binary(lambda file: np.save(file, np.array([{}]))),
    "not a readable .xlsx": SAME["xlsx"][:900],
    "damaged gzip": SAME["gzip"][:-30],
}


@pytest.mark.parametrize("message", DAMAGED)
def test_damage_gets_file_line_and_cause(message, tmp_path):
    with pytest.raises(InputError, match=f"101.txt.*{message}"):
        read_package(written(tmp_path, DAMAGED[message]))


def test_lines_are_counted_across_batches(tmp_path):
    with pytest.raises(InputError, match="line 24001: 2 values"):
        read_package(written(tmp_path, PLAIN * 2000 + "1 2\n"))


@pytest.mark.parametrize("header", [True, False])
def test_a_label_column_is_read(header, tmp_path):
    text = FRAME.assign(label=list("NVN" * 4)).to_csv(index=False, header=header)
    assert read_package(written(tmp_path, text)).labels == tuple("NVN" * 4)


def test_a_bomb_is_refused_in_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(package_module, "MAX_BYTES", 2**26)
    path = written(tmp_path, gzip.compress(b"1 " * 2**22) * 64)
    tracemalloc.start()
    with pytest.raises(InputError, match="limit of 64 MiB"):
        read_package(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**23


@pytest.mark.parametrize("form", ["tabs", "npy"])
def test_too_many_beats_are_refused(form, tmp_path, monkeypatch):
    monkeypatch.setattr(package_module, "MAX_BEATS", 11)
    with pytest.raises(InputError, match="limit of 11 rows"):
        read_package(written(tmp_path, SAME[form]))


@settings(max_examples=400)
@given(
    form=st.sampled_from(sorted(SAME)),
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 30), st.binary(max_size=3)), max_size=3
    ),
)
def test_a_mutated_package_is_read_or_refused(form, edits, tmp_path):
    content = written(tmp_path, SAME[form]).read_bytes()
    for place, cut, insert in edits:
        at = int(place * len(content))
        content = content[:at] + insert + content[at + cut :]
    try:
        values, message = read_package(written(tmp_path, content)).values, "101.txt"
    except InputError as error:
        values, message = VALUES, str(error)
    assert values.shape[1] == 18
    assert np.isfinite(values).all()
    assert "101.txt" in message


def test_files_folders_and_the_reports_tree_are_found(tmp_path):
    for name in (
        "7/ConvertedQRSRawData.txt",
        "7/ConvertedQRSNamedData.txt",
        "b.csv.gz",
        "README.txt",
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    found = find_packages([tmp_path])
    assert found == {"7": tmp_path / "7/ConvertedQRSRawData.txt", "b": tmp_path / "b.csv.gz"}
    with pytest.raises(InputError, match="No package is called c"):
        load_packages([tmp_path], ["c"])
    (tmp_path / "b.txt").touch()
    with pytest.raises(InputError, match="both called b"):
        find_packages([tmp_path])


@pytest.mark.parametrize("rows", [1, 12])
def test_a_constant_column_scales_to_zero(rows):
    values = VALUES[:rows].copy()
    values[:, 5] = 0.1
    for profile in ("standard", "report-2016"):
        assert not prepare(Package("p", values), profile).svm_input[:, 1].any()


def test_csv_cells_cannot_become_formulas():
    assert format_csv(["a", "b", "c"], [["=1+1", "-2.5", "@x"]]) == "a,b,c\n'=1+1,-2.5,'@x\n"
