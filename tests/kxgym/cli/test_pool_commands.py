def test_commands(command, six_file, tmp_path):
    status, found, _ = command("kxgym", "clear", six_file, "--json")
    assert (status, found["weight"], found["expected_weight"], len(found["cycles"]), found["chains"]) == (
        0,
        5,
        0.875,
        2,
        [],
    )
    assert command("kxgym", "generate", "saidman", "--pairs", 9, "--out", made := tmp_path / "made.json")[0] == 0
    assert command("kxgym", "convert", made, tmp_path / "folder")[0] == 0
    assert command("kxgym", "info", tmp_path / "folder", "--json")[1]["pairs"] == 9
    before = six_file.read_bytes()
    for words in (("convert", made, six_file), ("clear", tmp_path / "none.csv"), ("clear", six_file, "--cycle-cap", 9)):
        status, out, err = command("kxgym", *words)
        assert (status, out, err.count("\n")) == (2, "", 1)
    assert six_file.read_bytes() == before
