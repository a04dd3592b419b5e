"""A run's report as one HTML page, which needs no other file and no network."""

from collections.abc import Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined

from harness.report.formats import Chart, Paragraphs, Part
from harness.report.table import split_padding

_MAX_UNFOLDED_ROWS = 16


def report_page(
    title: str, verdict: Sequence[str], parts: Sequence[Part], details: Sequence[Part], failed: bool
) -> str:
    environment = Environment(
        loader=PackageLoader("harness.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["split_padding"] = split_padding
    environment.tests["chart"] = lambda part: isinstance(part, Chart)
    environment.tests["text"] = lambda part: isinstance(part, Paragraphs)
    return environment.get_template("run.html.jinja").render(
        title=title,
        verdict=verdict,
        parts=parts,
        details=details,
        failed=failed,
        max_unfolded_rows=_MAX_UNFOLDED_ROWS,
    )
