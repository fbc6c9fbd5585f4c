import os
import subprocess
import sys

from tests.sheets import put
from tests.truth import ROOT


def run(*words, folder, path=""):
    environment = os.environ | {"PYTHONPATH": str(path)}
    return subprocess.run(list(map(str, words)), cwd=folder, env=environment, capture_output=True, text=True)


def test_a_changed_kernel_reaches_its_callers_in_other_files_and_a_terminal_is_told(tmp_path):
    package = tmp_path / "kxgym"
    for name in ("jit.py", "hashing.py"):
        put(package / name, (ROOT / "kxgym" / name).read_bytes())
    head = "from kxgym.jit import compiled\n"
    put(package / "__init__.py", "")
    put(package / "outer.py", f"{head}from kxgym.inner import inner\n@compiled\ndef outer():\n    return inner()\n")
    found = []
    for value in (1, 1, 22):
        put(package / "inner.py", f"{head}@compiled\ndef inner():\n    return {value}\n")
        code = "import sys; sys.stderr.isatty = lambda: True; from kxgym.outer import outer; "
        code += "print(outer(), sum(outer.stats.cache_hits.values()))"
        done = run(sys.executable, "-c", code, folder=tmp_path, path=tmp_path)
        found.append([*done.stdout.split(), done.stderr.count("compiling")])
    assert found == [["1", "0", 1], ["1", "1", 0], ["22", "0", 1]]
