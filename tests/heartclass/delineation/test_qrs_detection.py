import numpy as np
import pytest
from scipy import ndimage

from heartclass.delineation.qrs_detection import rolling_percentile


@pytest.mark.parametrize("count", [7, 21, 31])
@pytest.mark.parametrize("percent", [30, 50, 85])
def test_a_running_percentile_is_right_however_short_the_row(count, percent):
    for length in range(1, 40):
        values = np.random.default_rng(length).random(length)
        # Two dimensions keep SciPy off its faulty path for one.
        right = ndimage.percentile_filter(values[:, None], percent, (count, 1), mode="mirror")
        assert np.array_equal(rolling_percentile(values, percent, count), right[:, 0])
