"""The same classifier, with its classes in another order."""

from dataclasses import replace

import numpy as np

from impls.interface import Floats, Ints, Model


def pairs_in_order(order: Ints) -> tuple[Ints, Floats]:
    """Return each new pair's old number, and −1 if its classes changed places."""
    pairs = np.triu_indices(len(order), 1)
    numbers = np.zeros((len(order), len(order)), dtype=np.intp)
    numbers[pairs] = np.arange(len(pairs[0]))
    firsts, seconds = order[pairs[0]], order[pairs[1]]
    return (numbers + numbers.T)[firsts, seconds], np.where(firsts < seconds, 1.0, -1.0)


def model_in_order(model: Model, order: Ints) -> Model:
    """Reorder a model's classes. `order` lists the old class numbers."""
    if (order == np.arange(len(order))).all():
        return model
    starts, rows, coefficients = model.class_starts, [], []
    for new, old in enumerate(order):
        others = np.delete(order, new)
        kept_places = (old < others) == (new <= np.arange(len(others)))
        of_class = model.coefficients[others - (others > old), starts[old] : starts[old + 1]]
        coefficients.append(np.where(kept_places[:, None], of_class, -of_class))
        rows.append(np.arange(starts[old], starts[old + 1]))
    numbers, signs = pairs_in_order(order)
    return replace(
        model,
        labels=model.labels[order],
        vectors_per_class=model.vectors_per_class[order],
        vectors=model.vectors[np.concatenate(rows)],
        coefficients=np.hstack(coefficients),
        rho=model.rho[numbers] * signs,
    )
