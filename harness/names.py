"""Lists of names, as a user writes them."""

import re


def split_names(text: str) -> list[str]:
    """Split at commas, except inside the brackets of a variant such as `cpp[-O3,gcc]`."""
    return [name.strip() for name in re.findall(r"(?:\[[^][]*\]|[^,])+", text) if name.strip()]
