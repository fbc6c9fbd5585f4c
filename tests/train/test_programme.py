import json

import pytest

from train import programme

WORDS = ["--env", "programme", "--preset", "tiny", "--pools", "saidman:train", "--runs", 8, "--jobs", 1, "--json"]


def test_a_stopped_run_resumes_to_the_same_potentials_and_they_play(command, tmp_path, monkeypatch):
    status, whole, _ = command("train", *WORDS, "--out", tmp_path / "whole")
    assert status == 0 and [line["agent"] for line in whole["summary"]][2:] == list(programme.LEARNERS)
    record = programme.PotentialTrainer._record

    def stop(self, entry):
        if len(self.history) == 4:
            raise KeyboardInterrupt
        return record(self, entry)

    with monkeypatch.context() as patch:
        patch.setattr(programme.PotentialTrainer, "_record", stop)
        assert command("train", *WORDS, "--out", tmp_path / "stopped")[0] == 130
    assert (
        command("train", "--out", tmp_path / "stopped", "--resume", "--json", "--jobs", 1)[1]["history"]
        == whole["history"]
    )
    cards = [json.loads((tmp_path / run / "futurematch-life.json").read_text()) for run in ("whole", "stopped")]
    assert cards[0] == cards[1] and "--runs 8" in cards[0]["command"]
    agents = f"potentials:{tmp_path}/whole,futurematch:{tmp_path}/whole:objective=fair"
    assert command("eval", "--env", "programme", "--agents", agents, "--limit", 1, "--runs", 2, "--jobs", 1)[0] == 0


@pytest.mark.parametrize(
    "words",
    [
        ["--env", "programme", "--pools", "unos-like:test"],
        ["--env", "programme", "--agents", "myopic"],
        ["--env", "programme", "--method", "ppo"],
        ["--delay", 2],
    ],
)
def test_wrong_settings_touch_nothing(command, tmp_path, words):
    assert command("train", *words, "--out", tmp_path / "run")[0] == 2 and not (tmp_path / "run").exists()
