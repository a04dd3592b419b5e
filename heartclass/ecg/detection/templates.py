"""Template matching: the QRS shapes that recur in a chunk, and each beat's fit to each of them.

Templates are found by greedy clustering on the normalised cross-correlation. The beat that
correlates with the most others gives the first template, as the mean of those, and so on among the
beats that remain. The constants were chosen by hand on the training databases, without DS2.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heartclass.arrays import Float32s
from heartclass.ecg.chunks import ANALYSIS_FS, Chunk, beat_windows
from heartclass.ecg.levels import SignalLevels
from heartclass.ecg.numerics import EPSILON, dot, norm, parabolic_peak_offset, subsample
from impls.interface import Ints

_HALF_WIDTH = 18  # Samples on each side of a template's centre, which is 100 ms.
_MAX_SHIFT = 6  # Samples by which a beat may move to fit, which is 33 ms.
_SAME_SHAPE_CORRELATION = 0.88
_PASSES = 2  # The second looks only among the beats that fit no template, and finds rare shapes.
_BEATS_PER_PASS = 100
_MAX_TEMPLATES_PER_PASS = 4
_MIN_BEATS_PER_TEMPLATE = 3


@dataclass(frozen=True, eq=False)
class Templates:
    """The recurring QRS shapes. The first is the dominant one, which the most beats have."""

    shapes: Float32s  # By lead, template and sample, in mV of the QRS band.
    shares: Float32s  # Of the beats, by template.


@dataclass(frozen=True, eq=False)
class TemplateFits:
    """Each beat against each template, at the shift where they fit best."""

    shifts: Ints  # By beat and template, in samples.
    subsample_shifts: Float32s  # The fraction of a sample to add to the shift.
    correlations: Float32s  # By beat and template, over all leads by their weights.
    lead_correlations: Float32s  # By lead, beat and template.
    lead_gains: Float32s  # The least-squares factor from template to beat, by lead as well.

    def of_beats(self, chosen: Ints) -> "TemplateFits":
        return TemplateFits(*(values.take(chosen, axis=-2) for values in vars(self).values()))


def qrs_windows(signal: Float32s, positions: Ints) -> Float32s:
    """Cut out a template's width around each position."""
    return beat_windows(signal, positions, -_HALF_WIDTH, _HALF_WIDTH + 1)


def find_templates(chunk: Chunk, levels: SignalLevels, positions: Ints) -> Templates:
    shapes: list[Float32s] = []
    shares, unmatched = [], positions
    noise = (levels.lead_weights * levels.noise_floor).sum(axis=0)
    for _ in range(_PASSES):
        # The cleaner half of a sample from the whole chunk.
        pool = unmatched[subsample(len(unmatched), 2 * _BEATS_PER_PASS)]
        cleanest = np.argsort(noise[pool // ANALYSIS_FS], kind="stable")[:_BEATS_PER_PASS]
        pool = np.sort(pool[cleanest])
        pairs = fit_templates(chunk, levels, pool, qrs_windows(chunk.qrs_band, pool))
        similar = pairs.correlations > _SAME_SHAPE_CORRELATION
        remaining = np.ones(len(pool), dtype=bool)
        for _ in range(_MAX_TEMPLATES_PER_PASS):
            seed = (similar[remaining].sum(axis=0) * remaining).argmax()
            members = remaining & similar[:, seed]
            members[seed] = True
            if shapes and members.sum() < _MIN_BEATS_PER_TEMPLATE:
                break
            aligned = pool[members] + pairs.shifts[members, seed]
            shapes.append(qrs_windows(chunk.qrs_band, aligned).mean(axis=1))
            shares.append(members.mean() * len(unmatched) / len(positions))
            remaining &= ~members
        templates = Templates(np.stack(shapes, axis=1), np.array(shares, dtype=np.float32))
        best = fit_templates(chunk, levels, unmatched, templates.shapes).correlations.max(axis=1)
        unmatched = unmatched[best <= _SAME_SHAPE_CORRELATION]
        if len(unmatched) < _MIN_BEATS_PER_TEMPLATE:
            break
    return templates


def fit_templates(
    chunk: Chunk, levels: SignalLevels, positions: Ints, shapes: Float32s
) -> TemplateFits:
    """Cross-correlate the signal at each position with each shape. All leads share one shift."""
    lead_count, template_count, _ = shapes.shape
    reach, shift_count = _HALF_WIDTH + _MAX_SHIFT, 2 * _MAX_SHIFT + 1
    beats = beat_windows(chunk.qrs_band, positions, -reach, reach + 1)
    width = beats.shape[2]

    # Each template at each shift is a row of one matrix, so that one product tries them all.
    padded = np.pad(shapes, ((0, 0), (0, 0), (2 * _MAX_SHIFT, 2 * _MAX_SHIFT)))
    at_each_shift = sliding_window_view(padded, width, 2)[:, :, ::-1].reshape(lead_count, -1, width)
    products = beats @ at_each_shift.mT
    products = products.reshape(lead_count, len(positions), template_count, shift_count)

    seconds = np.minimum(positions // ANALYSIS_FS, chunk.seconds - 1)
    weights = (levels.lead_weights / levels.qrs_height**2)[:, seconds]
    joint_products = np.einsum("lpts,lp->pts", products, weights)
    best_shift = joint_products.argmax(axis=2)
    products = np.take_along_axis(products, best_shift[None, :, :, None], 3)[..., 0]

    # A beat's energy counts only under the shifted template.
    offsets = np.arange(width)[:, None] - _HALF_WIDTH - np.arange(shift_count)
    under_template = (np.abs(offsets) <= _HALF_WIDTH).astype(np.float32)
    beat_energies = np.take_along_axis(beats**2 @ under_template, best_shift[None], 2) + EPSILON
    template_energies = dot(shapes, shapes)[:, None] + EPSILON
    product, beat_energy, template_energy = (
        (weights[:, :, None] * by_lead).sum(axis=0)
        for by_lead in (products, beat_energies, template_energies)
    )
    return TemplateFits(
        shifts=best_shift - _MAX_SHIFT,
        subsample_shifts=parabolic_peak_offset(joint_products, best_shift),
        correlations=product / np.sqrt(beat_energy * template_energy),
        lead_correlations=products / (np.sqrt(beat_energies) * norm(shapes)[:, None]),
        lead_gains=products / template_energies,
    )
