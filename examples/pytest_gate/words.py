"""The project that the tutorial guards."""


def unique(words: list[str]) -> list[str]:
    """Keep the first occurrence of each word."""
    return list(dict.fromkeys(words))


def longest(words: list[str]) -> str:
    """Find the first of the longest words."""
    return max(words, key=len)
