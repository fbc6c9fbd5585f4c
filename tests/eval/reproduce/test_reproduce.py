import numpy as np
import pytest


@pytest.mark.parametrize("name", ["unos-iiab", "few-queries", "potentials"])
def test_reproductions_run(command, name):
    status, found, _ = command("eval", "reproduce", name, "--limit", 1, "--jobs", 1, "--json")
    assert status == 0 and found["cells"]
    assert all(np.isfinite([cell["paper"], cell["ours"]]).all() and cell["name"] for cell in found["cells"])
