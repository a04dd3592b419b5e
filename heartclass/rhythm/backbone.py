"""A pretrained image network, as a source of features."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from heartclass.io.recordings.recording import Announce
from heartclass.rhythm.hub import Origin, locate, settings_in
from heartclass.rhythm.network import BATCH, device, images, needs_extra, torch
from heartclass.rhythm.scalogram import Levels
from impls.errors import InputError
from impls.threads import blocks

BLANK = np.zeros((1, 8, 8), dtype=np.uint8)
_SIDE = 224
_DEPTHS_POOLED = 4
_IMAGENET = {"image_mean": [0.485, 0.456, 0.406], "image_std": [0.229, 0.224, 0.225]}
_TIMM_DEPTHS = {"resnet18": [2, 2, 2, 2], "resnet34": [3, 4, 6, 3], "resnet50": [3, 4, 6, 3]}


class Seen(NamedTuple):
    """A row per piece."""

    early: torch.Tensor  # Means over the image, at the depths before the last.
    late: torch.Tensor  # The same at the last. If that block is tuned, its input instead.


@dataclass(frozen=True, eq=False)
class Backbone:
    origin: Origin
    model: Any
    tuned: bool
    side: int
    means: torch.Tensor
    deviations: torch.Tensor

    @property
    def last_block(self) -> torch.nn.Module:
        stacks = [
            module
            for name, module in self.model.named_modules()
            if re.fullmatch(r"(encoder\.)?(stages\.\d+\.)?(layers?|blocks)", name)
        ]
        if not stacks:
            raise InputError(
                f"The last block of {self.origin.name} is not known. Leave out --tune."
            )
        block: torch.nn.Module = stacks[-1][-1]
        return block

    def see(self, levels: Levels, announce: Announce = lambda _: None) -> Seen:
        batches = []
        for rows in blocks(len(levels), BATCH):
            announce(f"Features from {self.origin.name}")
            batches.append(self._see_batch(levels[rows]))
        return Seen(*(torch.cat(tensors) for tensors in zip(*batches, strict=True)))

    def _see_batch(self, levels: Levels) -> Seen:
        pixels = (images(levels, self.side) - self.means) / self.deviations
        pixels = pixels.contiguous(memory_format=torch.channels_last).to(device())
        inputs: list[torch.Tensor] = []
        with torch.no_grad(), ExitStack() as hooks:
            if self.tuned:
                hook = self.last_block.register_forward_pre_hook(lambda _, x: inputs.append(x[0]))
                hooks.enter_context(hook)
            states = self.model(pixel_values=pixels, output_hidden_states=True).hidden_states
        depths = np.linspace(0, len(states) - 1, _DEPTHS_POOLED + 1).round().astype(int)[1:]
        *early, late = (pooled(states[depth]).cpu() for depth in depths)
        return Seen(torch.cat(early, dim=1), inputs[0].bfloat16().cpu() if self.tuned else late)


def pooled(state: torch.Tensor | tuple[torch.Tensor, ...]) -> torch.Tensor:
    """Average over positions. A CNN has its channels first, and a transformer has them last."""
    state = state[0] if isinstance(state, tuple) else state
    return state.mean(dim=(2, 3) if state.ndim == 4 else 1)


def load_backbone(name: str, *, tuned: bool, expected: Origin | None = None) -> Backbone:
    try:
        import safetensors
        import transformers
    except ImportError as missing:
        raise needs_extra(missing) from None
    folder, origin = locate(name, expected.revision if expected and name == expected.name else None)
    if expected and origin.sha256 != expected.sha256:
        raise InputError(
            f"{name} has other weights than the model was trained on ({expected.name}, revision "
            f"{expected.revision or expected.sha256[:12]}). "
            "Give those as --network, or train again."
        )
    config, processing = settings_in(folder)
    processing = _IMAGENET | {key: setting for key, setting in processing.items() if setting}
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        model = _timm_resnet(folder, config) if "architecture" in config else _load(folder)
        means, deviations = (torch.tensor(processing[key]).reshape(3, 1, 1) for key in _IMAGENET)
        # DINOv2 names its largest size, and takes any.
        side = _SIDE if config.get("model_type") == "dinov2" else config.get("image_size", _SIDE)
        backbone = Backbone(origin, model.eval().to(device()), tuned, side, means, deviations)
        backbone.see(BLANK)
    except InputError:
        raise
    except safetensors.SafetensorError as error:
        raise InputError(
            f"The weights of {name} are damaged or cut off ({error}). Download them again"
            + (f", after: hf cache rm model/{name}" if origin.revision else ".")
        ) from None
    except Exception as error:  # transformers has no error class of its own.
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(
            f"{name} is no image network that transformers has code for, and a model's own code is "
            f"never run ({cause}). Choose another, such as microsoft/resnet-50."
        ) from None
    return backbone


def _load(folder: Path) -> Any:
    import transformers

    model, report = transformers.AutoModel.from_pretrained(
        folder,
        use_safetensors=True,
        trust_remote_code=False,
        output_loading_info=True,
        dtype=torch.float32,
    )
    # Missing weights would be filled in at random.
    if lacking := [
        key for key in report["missing_keys"] if not re.search("pooler|mask|tracked", key)
    ]:
        raise ValueError(f"it lacks {min(lacking)}")
    return model


def _timm_resnet(folder: Path, config: dict[str, Any]) -> Any:
    """Load one of timm's plain ResNets into transformers, since timm needs torchvision."""
    import safetensors.torch
    import transformers

    if (kind := config["architecture"]) not in _TIMM_DEPTHS:
        raise ValueError(f"of timm's models, only {', '.join(_TIMM_DEPTHS)} are read")
    layer, widening = ("bottleneck", 4) if kind == "resnet50" else ("basic", 1)
    sizes = [widening * 64 * 2**stage for stage in range(4)]
    settings = {"layer_type": layer, "depths": _TIMM_DEPTHS[kind], "hidden_sizes": sizes}
    model = transformers.ResNetModel(transformers.ResNetConfig.from_dict(settings))
    tensors = safetensors.torch.load_file(folder / "model.safetensors")
    model.load_state_dict({_renamed(k): v for k, v in tensors.items() if not k.startswith("fc.")})
    return model


def _renamed(key: str) -> str:
    key = key.replace("downsample.0", "conv0").replace("downsample.1", "bn0")
    found = re.fullmatch(r"(?:layer(\d)\.(\d+)\.)?(conv|bn)(\d)\.(\w+)", key)
    if not found:
        return key
    stage, block, kind, number, name = found.groups()
    place = "embedder.embedder"
    if stage:
        inner = f"layer.{int(number) - 1}" if int(number) else "shortcut"
        place = f"encoder.stages.{int(stage) - 1}.layers.{block}.{inner}"
    return f"{place}.{'convolution' if kind == 'conv' else 'normalization'}.{name}"
