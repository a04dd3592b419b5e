"""The weights file: the thesis's network (version 1), or the top of a pretrained one (2)."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np

from heartclass.rhythm import network
from heartclass.rhythm.backbone import BLANK, Backbone, load_backbone
from heartclass.rhythm.hub import Origin
from heartclass.rhythm.network import torch
from heartclass.rhythm.scalogram import Levels
from heartclass.rhythm.transfer import Top
from impls.errors import InputError
from impls.interface import Floats

FORMAT, VERSIONS = "heartclass-rhythm", ("1", "2")


def format_weights(model: torch.nn.Module, classes: list[str], backbone: Backbone | None) -> bytes:
    import safetensors.torch

    tensors = {name: value.cpu().contiguous() for name, value in model.state_dict().items()}
    metadata = {"format": FORMAT, "version": "1", "classes": json.dumps(classes)}
    if backbone:
        metadata |= {"version": "2", "network": json.dumps(asdict(backbone.origin))}
    return safetensors.torch.save(tensors, metadata)


def read_weights(
    path: Path, network_name: str | None = None
) -> tuple[Callable[[Levels], Floats], list[str]]:
    """Return a function from scalograms to probabilities, and its classes."""
    import safetensors.torch

    if not path.is_file():
        raise InputError(f"{path}: no such file. Make one with `heartclass rhythm train`.")
    try:
        with safetensors.safe_open(path, "pt") as file:
            metadata = file.metadata()
        if metadata["format"] != FORMAT or metadata["version"] not in VERSIONS:
            raise ValueError(f"format {metadata['format']}, version {metadata['version']}")
        classes = [str(name) for name in json.loads(metadata["classes"])]
        tensors = safetensors.torch.load_file(path)
        if metadata["version"] == "2":
            origin = Origin(**json.loads(metadata["network"]))
            return _on_top(tensors, len(classes), origin, network_name), classes
        if network_name not in (None, network.THESIS):
            raise InputError(f"{path} holds the thesis's network. Leave out --network.")
        model = network.build(len(classes))
        model.load_state_dict(tensors)
        return lambda levels: network.probabilities(model, levels), classes
    except InputError:
        raise
    except Exception as error:  # From safetensors, json or torch.
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{path} holds no rhythm weights that this heartclass reads ({cause})."
        ) from None


def _on_top(
    tensors: dict[str, torch.Tensor], class_count: int, origin: Origin, network_name: str | None
) -> Callable[[Levels], Floats]:
    tuned = any(name.startswith("block.") for name in tensors)
    backbone = load_backbone(network_name or origin.name, tuned=tuned, expected=origin)
    top = Top(backbone, backbone.see(BLANK), class_count)
    top.load_state_dict(tensors)
    return lambda levels: top.probabilities(backbone.see(levels), np.arange(len(levels)))
