def test_benchmark_checks_its_answers(command, monkeypatch):
    status, found, _ = command("eval", "bench", "--only", "tied", "--limit", 1, "--json")
    assert (status, [row["name"] for row in found["benchmarks"]]) == (0, ["kxgym", "PICEF on SCIP"])
    monkeypatch.setattr("eval.bench.rivals.Picef.weight", lambda *_: -1)
    assert "found -1" in command("eval", "bench", "--only", "tied", "--limit", 1)[2]
