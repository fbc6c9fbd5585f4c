import re
import runpy

import pytest

from tests.truth import ROOT


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_example_runs(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert "delta" in capsys.readouterr().out


@pytest.mark.parametrize("page", ["README.md", "docs/environment.md"])
def test_python_in_the_docs_runs(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(block, names)
    assert names["env"].observation_space.contains(names["observation"])
