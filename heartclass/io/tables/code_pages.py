"""Naming the code page of text that is not Unicode, only where its bytes leave little doubt."""

import re

LATIN_PAGES = ["cp1250", "cp1252"]
_HIGH_RUNS = re.compile(rb"[\x80-\xff]+")
_JAPANESE = "[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]"
_COMMON_CHINESE = re.compile(rb"(?:[\xb0-\xd7\xa1\xa3\xa6][\xa1-\xfe])+")
_COMMONEST_RUSSIAN = "оеаинтсрвлкмдп"


def code_page_of(text: bytes) -> str | None:
    """Given the lines that hold anything but ASCII."""
    runs = list(_HIGH_RUNS.finditer(text))
    if _is_damaged_utf8(text):
        return None
    if _is_japanese(text):
        return "cp932"
    chinese, russian = _is_chinese([run[0] for run in runs]), _is_russian(text)
    if chinese != russian:
        return "gbk" if chinese else "cp1251"
    if chinese or not all(_is_accent(text, run) for run in runs):
        return None
    from charset_normalizer import from_bytes

    guess = from_bytes(text, cp_isolation=LATIN_PAGES, threshold=1.0).best()
    return guess.encoding if guess else "latin-1"


def _is_damaged_utf8(text: bytes) -> bool:
    decoded = text.decode(errors="replace")
    damaged = decoded.count("\ufffd")
    return sum(not char.isascii() for char in decoded) - damaged >= damaged


def _is_japanese(text: bytes) -> bool:
    try:
        decoded = text.decode("cp932")
    except UnicodeDecodeError:
        return False
    others = re.sub(f"{_JAPANESE}|[μ°]", "", decoded)
    # The common characters begin with bytes that Chinese and Korean text does not have.
    common = re.search(rb"(?:[\x81-\x97][\x40-\xfc]){2}", text)
    return others.isascii() and bool(common)


def _is_chinese(runs: list[bytes]) -> bool:
    # Korean uses the same bytes, but only up to C8.
    beyond_korean = any(lead > 0xC8 for run in runs for lead in run[::2])
    return all(map(_COMMON_CHINESE.fullmatch, runs)) and beyond_korean and max(map(len, runs)) >= 4


def _is_russian(text: bytes) -> bool:
    decoded = text.decode("cp1251", errors="replace")
    words = re.findall(r"[^\W\d_]*[Ѐ-ӿ][^\W\d_]*", decoded)
    if not all(re.fullmatch("[Ѐ-ӿ]+", word) for word in words):
        return False
    natural = [w for w in words if w.islower() or w.istitle()]
    rest = set(words).difference(natural, ("мВ", "мкВ", "кГц"))
    letters = "".join(natural).lower()
    common = sum(letter in _COMMONEST_RUSSIAN for letter in letters)
    vowels = sum(letter in "аеиоуыэюяі" for letter in letters)
    plausible = (
        len(letters) >= 5 and common >= 0.7 * len(letters) and 0.25 <= vowels / len(letters) <= 0.6
    )
    return plausible and all(word.isupper() for word in rest)


def _is_accent(text: bytes, run: re.Match[bytes]) -> bool:
    """Latin letters with accents stand alone, or a few at a time inside a word."""
    if len(run[0]) == 1:
        return True
    beside = text[max(0, run.start() - 1) : run.start()] + text[run.end() : run.end() + 1]
    letters = run[0].decode("cp1250", errors="replace").strip("„“”‚‘’«»–—…°µ")
    # Letters below C0 are Polish or Czech, and no other alphabet's lower case has them.
    latin = re.search(rb"[a-zA-Z]", beside) is not None or (
        letters.islower() and min(run[0]) < 0xC0 <= max(run[0]) and letters.isalpha()
    )
    return not letters or (len(letters) <= 4 and latin and (letters.isalpha() or len(letters) < 3))
