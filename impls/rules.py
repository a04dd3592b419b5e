"""The constants of the definitions in docs/algorithms.md, shared by every back end."""

TIE_MARGIN = 1e-10
MAX_LLOYD_STEPS = 100
POWER_STEPS = 16
PROBABILITY_FLOOR = 1e-300
MIN_CURVATURE = 1e-12  # libsvm's TAU: stands in where a kernel is not positive definite.
