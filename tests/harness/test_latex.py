import subprocess

import pytest
from fake_contenders import needs

from harness.report.formats import as_latex_document
from harness.report.table import Table


@needs("pdflatex")
@pytest.mark.parametrize(
    ("count", "name"), [(12, "plain-python"), (64, "gcc-O3-native-"), (64, "")]
)
def test_no_column_of_a_wide_table_leaves_the_page(count, name, tmp_path):
    names = [f"{name}{at}" for at in range(count)]
    cells = [f"1,2{at:02}.5" for at in range(count)]
    table = Table("wide", "Wide", ["input", *names], [["first", *cells]], notes=["A note."])
    table.bold = {(0, count)}
    text = as_latex_document("Title", [], [table])
    assert all(text.count(cell.replace(",", "{,}")) == 1 for cell in cells)
    assert text.count("A note.") == text.count(rf"\textbf{{1{{,}}2{count - 1}.5}}") == 1
    (tmp_path / "report.tex").write_text(text)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "report.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert "Overfull" not in (tmp_path / "report.log").read_text("latin-1")
