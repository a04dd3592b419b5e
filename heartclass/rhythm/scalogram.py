"""Scalograms from one FFT filter bank of analytic Morlet wavelets."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from impls.interface import Floats
from impls.threads import blocks

SCALOGRAM_FS = 128
PIECE = 500
Levels = NDArray[np.uint8]

_VOICES = 12
_CENTRE = 6.0  # The wavelet's frequency, in radians per unit of scale.
_PADDED = 1024
_PIECES_AT_ONCE = 8  # Their transforms fit the processor's cache.
# From the wavelet at half its height at the Nyquist frequency, to the one whose two deviations
# each way span the piece.
_SMALLEST, _LARGEST = (_CENTRE + np.sqrt(2 * np.log(2))) / np.pi, PIECE / 4
SCALES = _SMALLEST * 2 ** np.arange(0, np.log2(_LARGEST / _SMALLEST), 1 / _VOICES)
FREQUENCIES_HZ = _CENTRE / SCALES * SCALOGRAM_FS / (2 * np.pi)


def magnitudes(pieces: Floats) -> NDArray[np.float32]:
    """Return |CWT| by piece, frequency (highest first) and time. A tone gives its amplitude."""
    margin = (_PADDED - PIECE) // 2
    centred = pieces - pieces.mean(axis=1, keepdims=True)
    spectra = fft.rfft(np.pad(centred, ((0, 0), (margin, margin)), "reflect").astype(np.float32))
    angles = 2 * np.pi * fft.rfftfreq(_PADDED)
    bank = 2 * np.exp(-((SCALES[:, None] * angles - _CENTRE) ** 2) / 2)
    bank[bank < 1e-12] = 0  # Subnormal floats are slow.
    waves = fft.ifft(spectra[:, None] * bank.astype(np.float32), _PADDED)
    return np.asarray(np.abs(waves[:, :, margin : margin + PIECE]))


def scalograms(pieces: Floats) -> Levels:
    """Return each piece's magnitudes, stretched to 0…255."""
    levels = np.empty((len(pieces), len(SCALES), PIECE), dtype=np.uint8)
    for block in blocks(len(pieces), _PIECES_AT_ONCE):
        sizes = magnitudes(pieces[block])
        sizes -= sizes.min(axis=(1, 2), keepdims=True)
        levels[block] = np.rint(255 * (sizes / np.maximum(sizes.max((1, 2), keepdims=True), 1e-30)))
    return levels


def colours() -> NDArray[np.float32]:
    """RGB for each level: jet(128), with the upper half saturated as in the thesis."""
    positions = np.minimum(np.arange(1, 257), 128)[:, None] / 32
    return np.asarray(np.clip(1.5 - np.abs(positions - [3, 2, 1]), 0, 1), dtype=np.float32)
