import re
import runpy

import pytest

from tests.truth import ROOT


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_example_runs(path, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    assert "delta" in capsys.readouterr().out


@pytest.mark.parametrize("page", ["docs/environment.md"])
def test_python_in_the_docs_runs(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(block, names)
    assert names["env"].observation_space.contains(names["observation"])


def test_the_readme_shows_the_first_example():
    code = (ROOT / "examples/graph_policy.py").read_text()
    assert code.count("\n") < 30 and code.partition("\n\n")[2] in (ROOT / "README.md").read_text()
