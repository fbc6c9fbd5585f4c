import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.sheets import put
from tests.truth import ROOT

KXGYM = Path(sys.executable).with_name("kxgym")


def run(*words, folder, path=""):
    environment = os.environ | {"PYTHONPATH": str(path)}
    return subprocess.run(list(map(str, words)), cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("start", [[KXGYM], [sys.executable, "-m", "kxgym"]], ids=["script", "module"])
def test_a_users_own_files_shadow_nothing(six_file, tmp_path, start):
    for name in ("train", "eval", "agents", "checkpoints"):
        put(tmp_path / f"{name}.py", "raise SystemExit('shadowed')")
    put(tmp_path / "mine.py", "class Stops:\n    def act(self, state, rng):\n        return None\n")
    words = ("--pools", six_file, "--agents", "greedy,mine:Stops", "--budget", 1, "--jobs", 2, "--json")
    done = run(*start, "eval", *words, folder=tmp_path, path=tmp_path if len(start) > 1 else "")
    assert [row["queries"] for row in json.loads(done.stdout)["results"]] == [1, 0]
    assert "usage: kxgym train" in run(*start, "train", "--help", folder=tmp_path, path=tmp_path).stdout
    assert json.loads(run(*start, "rank", six_file, "--json", folder=tmp_path).stdout)["picks"]


def test_someone_elses_agents_package_gets_one_message(six_file, tmp_path):
    for name in ("kxgym", "eval", "train"):
        shutil.copytree(ROOT / name, tmp_path / "site" / name, ignore=shutil.ignore_patterns("__pycache__"))
    put(tmp_path / "site/agents/__init__.py", "raise SystemExit('theirs')")
    for words in ((KXGYM, "rank", six_file), (sys.executable, "-m", "eval"), (sys.executable, "-m", "train")):
        done = run(*words, folder=tmp_path, path=tmp_path / "site")
        assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "openai-agents" in done.stderr
    assert run(KXGYM, "convert", six_file, "out.json", folder=tmp_path, path=tmp_path / "site").returncode == 0


def test_one_ctrl_c_ends_the_wait_for_an_answer(six_file, tmp_path):
    words = [KXGYM, "next", six_file, "--answers", tmp_path / "a.csv", "--interactive"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b"y\n")
        process.stdin.flush()
        seen = b""
        while seen.count(b"[q]uit") < 2:
            seen += process.stdout.read1() or pytest.fail("it ended before the second question")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert "accepted" in (tmp_path / "a.csv").read_text()
