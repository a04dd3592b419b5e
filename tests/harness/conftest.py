import pytest

from harness.report import figures


@pytest.fixture(scope="session", autouse=True)
def quick_pdf_fonts():
    """Skip embedding TrueType fonts, which is slow. Spawned commands still embed them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(figures._STYLE, "pdf.fonttype", 3)
        yield
