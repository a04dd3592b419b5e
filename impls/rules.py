"""Constants that the back ends share. docs/algorithms.md has the definitions."""

TIE_MARGIN = 1e-10
MAX_LLOYD_STEPS = 100
POWER_STEPS = 16
PROBABILITY_FLOOR = 1e-300
MIN_CURVATURE = 1e-12  # libsvm's TAU: stands in where a kernel is not positive definite.

# Chebyshev interpolant of 2ʳ on |r| ≤ ½, highest power first, good to 2e-12.
POWER_OF_TWO_SERIES = (
    1.325497460306718e-06,
    1.5310078272506085e-05,
    0.00015403457039410448,
    0.0013333450572386462,
    0.009618129157656703,
    0.055504109412013614,
    0.24022650695821093,
    0.6931471805459344,
    0.9999999999999997,
)
# The same for float32, with the smallest relative error that five terms allow.
SHORT_POWER_OF_TWO_SERIES = (0.00957011894, 0.0559179157, 0.240247449, 0.693121808, 0.999999261)
SHORT_SERIES_ERROR = 3e-6  # Rounding included.
LOWEST_FLOAT_EXPONENT = -60.0  # A floor that keeps later products clear of slow subnormals.
