"""Showing two things in a message so that their difference can be seen."""

from os.path import commonprefix

_SHOWN = 30  # Characters on each side of a difference.


def contrast(found: str, right: str) -> str:
    """Set two texts against each other. Long ones are cut around their first difference."""
    if found == right:
        return f"two unequal values that both print as {shortened(found)}"
    at = len(commonprefix([found, right]))  # noqa: RUF071 (these are no paths)
    return f"{shortened(found, at)} against {shortened(right, at)}"


def shortened(text: str, around: int = 0) -> str:
    start = max(0, min(around - _SHOWN, len(text) - 2 * _SHOWN))
    end = start + 2 * _SHOWN
    return "…" * (start > 0) + text[start:end].replace("\n", " ") + "…" * (end < len(text))
