"""Help with a wrong answer: where G-means first goes astray, and the files to reproduce it."""

from dataclasses import replace
from time import monotonic

from harness.contenders.program_files import input_text, model_text
from harness.contenders.protocol import Contender
from harness.runner.cells import Row
from harness.runner.file_names import file_names
from harness.runner.session_pool import SessionPool
from harness.runner.turns import call_all
from harness.workloads import stages
from harness.workloads.stage import AnyCase, Case
from impls.gmeans_trace import TracedRound, format_trace, trace_rounds
from impls.registry import load_backend

_MAX_DIAGNOSES = 3  # For each contender. One fault usually shows on many packages.
_MAX_SEARCH_S = 30.0
_CELL_FILES = ("input", "model", "expected", "trace")


def first_departure(pool: SessionPool, contender: Contender, case: Case) -> str:
    """Find the smallest `max_clusters` at which the contender's clusters are not ours.

    Every limit is tried in turn, because two runs that have parted may meet again. The result is
    a few sentences for the cell's reason, or nothing if the search was not made or found nothing.
    """
    pool.diagnoses[contender.name] += 1
    if not contender.takes_max_clusters or pool.diagnoses[contender.name] > _MAX_DIAGNOSES:
        return ""
    stage, ours = stages()["cluster"], load_backend("auto")
    deadline = monotonic() + _MAX_SEARCH_S
    for limit in range(1, case.max_clusters + 1):
        if monotonic() > deadline:
            return f" It agrees up to max_clusters {limit - 1}, where the search ran out of time."
        limited = replace(case, max_clusters=limit)
        (attempt,) = call_all(pool, [contender], stage, limited, None).values()
        if attempt.outcome is None:
            return f" It fails at max_clusters {limit}."
        expected = stage.answer(stage.run(ours, limited, 1), limited)
        if stage.difference(attempt.outcome.answer, expected, limited):
            return (
                f" It first departs from us at max_clusters {limit}, with {attempt.outcome.count} "
                f"clusters against {len(expected['centres'])}. {_last_tests(_trace(limited))}"
            )
    return ""


def cell_files(stage: str, case: AnyCase, input_format: str = "rows") -> dict[str, str]:
    """Give the files that a program would read, by name. A user's own inputs need no copy."""
    if not isinstance(case, Case):
        return {}
    files = {
        "input.txt": input_text(stage, case, input_format),
        "model.txt": model_text(stage, case),
    }
    return files | ({"trace.txt": format_trace(_trace(case))} if stage == "cluster" else {})


def difference_files(row: Row, case: AnyCase, folder_name: str) -> dict[str, str | bytes]:
    """Give the files of each cell that has just been found to differ, by path within the run."""
    files: dict[str, str | bytes] = {}
    for stage, cells in row.stages.items():
        stems = file_names([*_CELL_FILES, *(f"answer-{name}" for name in cells)])
        texts: dict[str, str | bytes | None] = {}
        for name, cell in cells.items():
            if mismatch := cell.mismatch:
                texts = texts or {**cell_files(stage, case), "expected.txt": mismatch.expected}
                texts[f"{stems[f'answer-{name}']}.txt"] = mismatch.answer
                if mismatch.input_format != "rows" and isinstance(case, Case):
                    other = input_text(stage, case, mismatch.input_format)
                    texts[f"input.{mismatch.input_format}"] = other
                cell.mismatch = None
        folder = f"differences/{folder_name}/{stage}"
        files |= {f"{folder}/{name}": text for name, text in texts.items() if text is not None}
    return files


def _trace(case: Case) -> list[TracedRound]:
    return trace_rounds(load_backend("auto"), case.cluster_input, case.max_clusters, case.split)


def _last_tests(rounds: list[TracedRound]) -> str:
    tested = [(number, found) for number, found in enumerate(rounds, 1) if found.tested]
    if not tested:
        return "We make no test there, so it may not read max_clusters from its model file."
    number, last = tested[-1]
    clusters = ", ".join(f"{size} ({verdict})" for size, verdict in last.described())
    return f"Our round {number} there tests clusters of these sizes (A*²): {clusters}."
