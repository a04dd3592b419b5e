"""Noticing that a caller has changed its own modules, which a worker imports afresh."""

import sys
import sysconfig
from pathlib import Path

_SCALARS = (bool, int, float, str, type(None))
_MAX_ITEMS = 100  # A larger list or dictionary is data, and no setting.
_OUR_PACKAGES = ("harness", "heartclass", "impls")

Settings = dict[str, str]  # The text of each value, by `module.name`.


def module_settings() -> Settings:
    """Give the simple public variables of the loaded modules that are not installed libraries."""
    libraries = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")]
    settings: Settings = {}
    for module_name, module in list(sys.modules.items()):
        variables = getattr(module, "__dict__", {})
        file = variables.get("__file__")
        is_ours = module_name.partition(".")[0] in (*_OUR_PACKAGES, "__main__", "__mp_main__")
        if is_ours or not isinstance(file, str) or any(map(Path(file).is_relative_to, libraries)):
            continue
        public = (item for item in variables.items() if not item[0].startswith("_"))
        settings |= {f"{module_name}.{n}": repr(value) for n, value in public if _is_simple(value)}
    return settings


def changed_settings(callers: Settings) -> list[str]:
    """In a worker, name the variables that have another value in the caller."""
    return sorted(
        name for name, text in module_settings().items() if callers.get(name, text) != text
    )


def _is_simple(value: object) -> bool:
    if type(value) is dict:
        return _is_simple(list(value)) and _is_simple(list(value.values()))
    if isinstance(value, list | tuple):
        return len(value) <= _MAX_ITEMS and all(type(item) in _SCALARS for item in value)
    return type(value) in _SCALARS
