import subprocess
import sys


def test_importing_loads_nothing_heavy():
    heavy = "{'torch', 'numba', 'ortools', 'scipy', 'matplotlib', 'pandas', 'networkx'}"
    code = (
        f"import sys, kxgym.__main__, agents.__main__, eval.__main__, train.__main__; print({heavy} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
