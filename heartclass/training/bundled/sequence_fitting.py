"""Fitting one member of a `SequenceNetwork` with PyTorch, on windows drawn from many sequences."""

from collections.abc import Sequence as Items

import numpy as np
import torch
from torch.nn import functional

from heartclass.arrays import Float32s, Numbers
from heartclass.ecg.networks import WEIGHT_DECIMALS
from heartclass.training.bundled.sequence_examples import Design, Weighted

_MIN_STD = 1e-3
_BATCH_WINDOWS = 24
_MAX_RATE, _WEIGHT_DECAY = 0.005, 0.08
_WARM_UP_SHARE = 0.1


def fit_member(examples: Items[Weighted], design: Design, seed: int) -> list[Float32s]:
    """Return the layers, with the standardisation of the inputs folded into the first."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    gap = max(design.dilations)

    def joined(parts: Items[Numbers]) -> torch.Tensor:
        """Join the sequences, with zeros between them that no block can see across."""
        zeros = np.zeros((gap, *parts[0].shape[1:]), np.float32)
        return torch.from_numpy(np.concatenate([x for part in parts for x in (part, zeros)]))

    rows = joined([example.sequence.features.values for example in examples])
    targets = joined([example.sequence.targets for example in examples])
    weights = joined([example.loss_weights for example in examples]) * ~targets.isnan()
    present = joined([np.ones((len(example.draw_weights), 1), np.float32) for example in examples])
    chances = joined([example.draw_weights for example in examples]).double().cumsum(0)
    sample = rows[::17][present[::17, 0] > 0]
    mean, std = sample.mean(0), sample.std(0) + _MIN_STD

    sizes = [
        (rows.shape[1], design.width),
        *[(3 * design.width, design.width)] * len(design.dilations),
    ]
    layers = [torch.nn.Linear(*size) for size in (*sizes, (design.width, targets.shape[1]))]
    parameters = [parameter for layer in layers for parameter in layer.parameters()]
    optimiser = torch.optim.AdamW(parameters, weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, _MAX_RATE, design.steps, pct_start=_WARM_UP_SHARE
    )
    noise = design.input_noise * torch.randn(2 * _BATCH_WINDOWS * design.window, rows.shape[1])
    offsets = torch.arange(design.window) - design.window // 2
    for _ in range(design.steps):
        centres = torch.searchsorted(chances, torch.rand(_BATCH_WINDOWS).double() * chances[-1])
        picked = (centres[:, None] + offsets).clamp(0, len(rows) - 1)
        inputs = (rows[picked] - mean) / std
        inputs += noise[int(torch.randint(len(noise) // 2, ())) :][: picked.numel()].view_as(inputs)
        inputs += design.input_shift * torch.randn(_BATCH_WINDOWS, 1, rows.shape[1])
        logits = _forward(layers, design, inputs, present[picked])
        optimiser.zero_grad()
        _loss(logits, targets[picked].nan_to_num(), weights[picked], design.exclusive).backward()
        optimiser.step()
        schedule.step()

    stored = [
        torch.vstack([layer.weight.T, layer.bias]).detach().double().numpy() for layer in layers
    ]
    stored[0][:-1] /= std.numpy()[:, None]
    stored[0][-1] -= mean.numpy() @ stored[0][:-1]
    return [layer.round(WEIGHT_DECIMALS).astype(np.float32) for layer in stored]


def _forward(
    layers: list[torch.nn.Linear], design: Design, inputs: torch.Tensor, present: torch.Tensor
) -> torch.Tensor:
    hidden = layers[0](inputs).relu() * present
    for block, step in zip(layers[1:-1], design.dilations, strict=True):
        padded = functional.pad(hidden, (0, 0, step, step))
        neighbours = torch.cat([padded[:, : -2 * step], hidden, padded[:, 2 * step :]], dim=2)
        hidden = torch.addcmul(hidden, block(neighbours).relu(), present)
    logits: torch.Tensor = layers[-1](hidden)
    return logits


def _loss(
    logits: torch.Tensor, targets: torch.Tensor, weights: torch.Tensor, exclusive: int
) -> torch.Tensor:
    """Return the cross-entropy: of a softmax over the exclusive outputs, and else binary."""
    classes, others = slice(exclusive), slice(exclusive, None)
    loss = functional.binary_cross_entropy_with_logits(
        logits[..., others], targets[..., others], weights[..., others], reduction="sum"
    )
    if exclusive:
        with_normal = functional.pad(logits[..., classes], (1, 0))
        chosen = (logits * targets)[..., classes].sum(dim=2)
        loss = loss + (weights[..., 0] * (with_normal.logsumexp(dim=2) - chosen)).sum()
    return loss / logits[..., 0].numel()
