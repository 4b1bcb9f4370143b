"""What `pce.fit` takes as data."""

import numpy as np
import pytest

import pylocpce as pce


def test_an_array_is_refused():
    with pytest.raises(pce.DataError, match="DataFrame"):
        pce.fit(np.ones((20, 3)), "z", "m", "y")
