"""A pretrained network's files: from a folder, or from Hugging Face through its own client."""

import json
from dataclasses import dataclass
from hashlib import file_digest, sha256
from pathlib import Path
from typing import Any

from heartclass.io.files import read_json
from impls.errors import InputError

_WANTED = ["config.json", "preprocessor_config.json", "model*.safetensors*"]
_WAY_OUT = "Or download it elsewhere, and give its folder as --network."


@dataclass(frozen=True)
class Origin:
    name: str  # On the hub, or a folder.
    revision: str | None  # The hub's commit.
    sha256: str  # Of the weights and their settings.


def locate(name: str, revision: str | None = None) -> tuple[Path, Origin]:
    is_local = Path(name).is_dir()
    if not is_local and (Path(name).is_absolute() or Path(name).exists()):
        raise InputError(
            f"{name} is no folder. Find the network, and give its folder as --network."
        )
    folder = Path(name).absolute() if is_local else _download(name, revision)
    if not (weights := sorted(folder.glob("model*.safetensors"))):
        raise InputError(
            f"{name} has no model.safetensors. Other kinds of weights can run code, and are never "
            "loaded. Choose another network, or repeat the command if its download was cut off."
        )
    digest = sha256(json.dumps(settings_in(folder), sort_keys=True).encode())
    for path in weights:
        with path.open("rb") as file:
            digest.update(file_digest(file, "sha256").digest())
    if is_local:
        return folder, Origin(str(folder), None, digest.hexdigest())
    return folder, Origin(name, folder.name, digest.hexdigest())


def settings_in(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Read the settings of the network, and those of its images."""
    images = folder / "preprocessor_config.json"
    found = read_json(folder / "config.json"), read_json(images) if images.exists() else {}
    if not all(isinstance(config, dict) for config in found):
        raise InputError(f"{folder}: its settings are damaged. Download the network again.")
    return found


def _download(name: str, revision: str | None) -> Path:
    from huggingface_hub import errors, snapshot_download

    unknown = InputError(
        f"{name} is no folder, and no model that Hugging Face gives us. Check the name, as in "
        "microsoft/resnet-50. A private or gated one needs `hf auth login`."
    )
    try:
        return Path(snapshot_download(name, revision=revision, allow_patterns=_WANTED))
    except errors.HFValidationError:
        raise unknown from None
    except Exception as error:  # The client passes on whatever its transport raises.
        response = getattr(error, "response", None) or getattr(error.__cause__, "response", None)
        if getattr(response, "status_code", None) in (401, 403, 404):
            raise unknown from None
        if isinstance(error, errors.LocalEntryNotFoundError):
            raise InputError(
                f"{name} is not in the cache, and Hugging Face cannot be reached. Check the "
                f"connection, any proxy and HF_HUB_OFFLINE. {_WAY_OUT}"
            ) from None
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(
            f"The download of {name} was cut off ({cause}). Repeat the command. {_WAY_OUT}"
        ) from None
