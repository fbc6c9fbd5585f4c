from dataclasses import replace

import numpy as np
import pytest

import kxgym


def test_pools_are_read_only_and_checked(six_pairs):
    with pytest.raises(ValueError, match="read-only"):
        six_pairs.weights[0] = 2
    for changes in ({"weights": six_pairs.weights * np.nan}, {"edge_recipient": six_pairs.edge_recipient * 0}):
        with pytest.raises(kxgym.InputError):
            replace(six_pairs, **changes)
