import pytest

import kxgym
from kxgym import InputError, Problem


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"cycle_cap": 7}, "cycle cap"),
        ({"chain_cap": -1}, "chain cap"),
        ({"policy": "best"}, "unknown policy"),
        ({"outcomes": "kpd"}, "sensitisation"),
        ({"outcomes": (0.5, 2, 0.5)}, "p_success_accept"),
        ({"outcomes": "0.5,x,1"}, "must be a number"),
        ({"outcomes": kxgym.Outcomes([0.5], 1, 0.5)}, "8 numbers"),
        ({"policy": "weighted-fair"}, "sensitisation"),
    ],
)
def test_bad_settings(six_pairs, settings, message):
    with pytest.raises(InputError, match=message):
        Problem(six_pairs, **settings)


def test_bad_answers(six_pairs):
    for accepted, rejected in (({0}, {0}), ({8}, ()), ((), {-1}), ((), {"A"})):
        with pytest.raises(InputError):
            Problem(six_pairs).value(accepted, rejected)
