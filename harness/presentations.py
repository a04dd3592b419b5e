"""Choosing how a run is reported."""

from harness.report.presentation import Presentation
from harness.runs.run import Run


def presentation_of(run: Run) -> Presentation:
    if run.settings.definitions:
        return Presentation(run)
    from harness.heartbeats.presentation import HeartbeatPresentation  # It loads matplotlib.

    return HeartbeatPresentation(run)
