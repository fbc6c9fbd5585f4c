import json

import pytest

from tests import released_program
from tests.truth import FIXTURES


def assert_kept(now, then, where=""):
    """All that was there is there still. More may have come."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where}/{key}"
            if key == "reason":  # prose for people, which may get better
                assert isinstance(now[key], str) and now[key]
            elif key == "list":
                assert [line.split(",")[:6] for line in now[key]] == [line.split(",")[:6] for line in value]
                assert now[key][0].startswith(value[0])
            else:
                assert_kept(now[key], value, f"{where}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for place, pair in enumerate(zip(now, then, strict=True)):
            assert_kept(*pair, f"{where}/{place}")
    else:
        slack = 2e-3 if "/envs" in where and "reward" not in where else 1e-9  # observations were rounded
        assert now == (pytest.approx(then, rel=1e-6, abs=slack) if isinstance(then, float) else then), where


def test_a_program_for_the_first_release_gives_its_values():
    then = json.loads((FIXTURES / "released-program-v1.json").read_text())
    assert_kept(json.loads(json.dumps(released_program.findings())), then)
