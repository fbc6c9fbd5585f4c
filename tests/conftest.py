import json
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from kxgym import Pool, write_pool

# The tests run side by side, and torch's threads wait for each other in a busy loop.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# A shell starts background jobs with Ctrl-C ignored, and the tests that press it would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared" / "pools"
    if not folder.is_dir():
        pytest.skip("the pools with known answers are not at ../shared/pools")
    return folder


@pytest.fixture
def six_pairs():
    """The counterexample of McElfresh et al.: cycles AB, BCE and CDF."""
    edges = [(*ends, 1.5 if ends == "EB" else 1) for ends in ("AB", "BA", "BC", "CE", "EB", "CD", "DF", "FC")]
    return Pool.from_edges(edges, name="six-pairs")


@pytest.fixture
def six_file(six_pairs, tmp_path):
    write_pool(six_pairs, path := tmp_path / "six.csv")
    return path


@pytest.fixture
def command(capsys):
    """Runs a command in this process, and returns its status, its output (parsed under --json) and its messages."""

    def run(module, *words):
        main = __import__(f"{module}.__main__", fromlist=["main"]).main
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in words and out else out, err

    return run
