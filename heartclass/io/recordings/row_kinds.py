"""Tables whose rows are of several kinds, such as ECG and heart rate, told apart by a word."""

from collections import Counter
from collections.abc import Sequence

from heartclass.io.recordings.lead_names import names_ecg, names_other_signal
from heartclass.io.tables.layout import word_key

_MAX_KINDS = 16


def find_kinds(
    rows: Sequence[Sequence[str]], columns: Sequence[int]
) -> tuple[int, list[str]] | None:
    """Return the column that names each row's kind, and the kinds that may be ECG samples.

    A column of other words, such as an activity, marks no kinds.
    """
    for at in columns:
        spellings: dict[str, str] = {}
        counts = Counter(spellings.setdefault(word_key(row[at]), row[at]) for row in rows)
        words = [word for word, _ in counts.most_common() if word]
        if counts[""] or not 0 < len(words) <= _MAX_KINDS:
            continue
        if leads := [word for word in words if names_ecg(word_key(word))]:
            return at, leads
        others = [word for word in words if not names_other_signal(word)]
        if len(others) < len(words) > 1 and others:
            return at, others[:1]
    return None
