"""The thesis's network: training, prediction and its weights file. Only this imports torch."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from heartclass.rhythm.scalogram import Levels, colours
from impls.errors import InputError
from impls.interface import Floats, Ints


def needs_extra(missing: ImportError) -> InputError:
    return InputError(
        f"Rhythm classification needs {missing.name or 'PyTorch'}. "
        'In the heartclass clone, run: pip install ".[rhythm]"'
    )


try:
    import safetensors.torch
    import torch
    from torch import nn
    from torch.nn import functional
except ImportError as missing:
    raise needs_extra(missing) from None

FORMAT, FORMAT_VERSION = "heartclass-rhythm", "1"
SIDE = 227
BATCH = 20
_FILTERS = (8, 16, 32, 64)
_LEARNING_RATE, _MOMENTUM = 0.001, 0.9
_COLOURS = torch.from_numpy(colours())


@dataclass
class History:
    losses: list[float] = field(default_factory=list)  # Per batch.
    accuracies: list[float] = field(default_factory=list)  # Per batch.
    test_accuracies: list[float] = field(default_factory=list)  # Per epoch.


def device() -> torch.device:
    if torch.cuda.is_available():
        return torch.device("cuda")
    return torch.device("mps" if torch.backends.mps.is_available() else "cpu")


def images(levels: Levels, side: int = SIDE) -> torch.Tensor:
    """RGB in 0…1, by piece, colour, row and column."""
    coloured = functional.embedding(torch.from_numpy(levels).int(), _COLOURS).permute(0, 3, 1, 2)
    return functional.interpolate(coloured, (side, side), mode="bilinear", antialias=True)


def train_network(
    training: tuple[Levels, Ints],
    test: tuple[Levels, Ints],
    epochs: int,
    seed: int,
    threads: int | None,
    announce: Callable[[str], None],
) -> tuple[nn.Module, History]:
    """The test side is only watched: it chooses nothing."""
    if threads:
        torch.set_num_threads(threads)
    torch.manual_seed(seed)
    torch.backends.cudnn.deterministic = True
    levels, targets = training
    network, history = _build(int(targets.max()) + 1), History()
    optimiser = torch.optim.SGD(network.parameters(), _LEARNING_RATE, _MOMENTUM)
    random = np.random.default_rng(seed)
    for epoch in range(epochs):
        network.train()
        order = random.permutation(len(targets))
        for rows in np.split(order, range(BATCH, len(order), BATCH)):
            announce(f"Epoch {epoch + 1} of {epochs}")
            wanted = torch.from_numpy(targets[rows]).to(device())
            scores = network(_inputs(levels[rows]))
            loss = functional.cross_entropy(scores, wanted)
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()
            history.losses.append(loss.item())
            history.accuracies.append((scores.argmax(1) == wanted).float().mean().item())
        called = probabilities(network, test[0]).argmax(axis=1)
        history.test_accuracies.append(float(np.mean(called == test[1])))
    return network, history


def probabilities(network: nn.Module, levels: Levels) -> Floats:
    network.eval()
    with torch.inference_mode():
        batches = np.split(levels, range(BATCH, len(levels), BATCH))
        scores = torch.cat([network(_inputs(batch)).cpu() for batch in batches])
    return np.asarray(scores.double().softmax(dim=1).numpy())


def format_weights(network: nn.Module, classes: list[str]) -> bytes:
    tensors = {name: value.cpu().contiguous() for name, value in network.state_dict().items()}
    metadata = {"format": FORMAT, "version": FORMAT_VERSION, "classes": json.dumps(classes)}
    return safetensors.torch.save(tensors, metadata)


def read_weights(path: Path) -> tuple[nn.Module, list[str]]:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Make one with `heartclass rhythm train`.")
    try:
        with safetensors.safe_open(path, "pt") as file:
            metadata = file.metadata()
        if (metadata["format"], metadata["version"]) != (FORMAT, FORMAT_VERSION):
            raise ValueError(f"format {metadata['format']}, version {metadata['version']}")
        classes = [str(name) for name in json.loads(metadata["classes"])]
        network = _build(len(classes))
        network.load_state_dict(safetensors.torch.load_file(path))
    except Exception as error:  # From safetensors, json or torch.
        cause = str(error).splitlines()[0]
        raise InputError(
            f"{path} holds no rhythm weights that this heartclass reads ({cause})."
        ) from None
    return network, classes


def _build(class_count: int) -> nn.Module:
    layers: list[nn.Module] = []
    for inputs, outputs in zip((3, *_FILTERS), _FILTERS, strict=False):
        layers += [
            nn.Conv2d(inputs, outputs, 3, padding="same"),
            nn.BatchNorm2d(outputs),
            nn.ReLU(True),
        ]
        layers += [nn.MaxPool2d(2)] * (outputs != _FILTERS[-1])
    dense = nn.Linear(_FILTERS[-1] * (SIDE // 8) ** 2, class_count)
    return nn.Sequential(*layers, nn.Flatten(), dense).to(device())


def _inputs(levels: Levels) -> torch.Tensor:
    return (images(levels) - 0.5).contiguous().to(device())
