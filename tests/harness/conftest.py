import pytest

from harness.report import figures


@pytest.fixture(scope="session", autouse=True)
def quick_pdf_fonts():
    """Embedding TrueType fonts is a third of a small report's cost. Spawned commands still do it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(figures._STYLE, "pdf.fonttype", 3)
        yield
