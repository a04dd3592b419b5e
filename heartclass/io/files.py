"""Writing files whole or not at all, finding the cache, and versioning our JSON formats."""

import json
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from platformdirs import user_cache_dir

from impls.errors import InputError

CACHE_VARIABLE = "HEARTCLASS_CACHE"
_LARGEST_DOCUMENT = 2**28


def cache_folder(name: str) -> Path:
    return Path(os.environ.get(CACHE_VARIABLE) or user_cache_dir("heartclass")) / name


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """Write every file beside its target first, so that a full disk leaves the old ones intact."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise InputError(f"{path} is a folder, so the file cannot be written there.")
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".{secrets.token_hex(6)}.draft")
            data = content.encode(errors="replace") if isinstance(content, str) else content
            try:
                with drafts[path].open("xb") as draft:
                    draft.write(data)
                    draft.flush()
                    os.fsync(draft.fileno())
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(path)) from None
        for path, draft_path in drafts.items():
            draft_path.replace(path)
    finally:
        for draft_path in drafts.values():
            draft_path.unlink(missing_ok=True)


def in_the_way(path: Path, what: str) -> InputError:
    return InputError(f"{path} holds {what} choose another --out, or pass --overwrite.")


def format_document(kind: str, version: int, fields: Mapping[str, Any]) -> str:
    document = {"format": f"heartclass-{kind}", "version": version, **fields}
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def read_json(path: Path) -> Any:
    try:
        if path.stat().st_size > _LARGEST_DOCUMENT:
            raise InputError(f"{path} is larger than any file that heartclass writes.")
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: damaged JSON ({error.msg}).") from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"{path} is not a JSON file.") from None


def read_document(path: Path, kind: str, newest_version: int) -> dict[str, Any]:
    document = read_json(path)
    if not isinstance(document, dict) or document.get("format") != f"heartclass-{kind}":
        raise InputError(f"{path} is not a heartclass {kind} file.")
    if not isinstance(version := document.get("version"), int | float):
        raise InputError(f"{path} is damaged: its format version is {version!r}, and no number.")
    if version not in range(1, newest_version + 1):
        raise InputError(
            f"{path} has format version {version}, and this heartclass reads "
            f"up to {newest_version}. Upgrade heartclass."
        )
    return document
