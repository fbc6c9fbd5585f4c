"""Runs a script against this checkout of kxgym or another, in a process of its own."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

from kxgym import InputError


def checked(baseline: Path) -> Path:
    if not (baseline / "kxgym" / "__init__.py").is_file():
        raise InputError(f"{baseline}: not a checkout of kxgym")
    return baseline.resolve()


def script_in(root: Path, script: str, *arguments: object) -> subprocess.Popen[str]:
    words, environment = [sys.executable, "-P", script, *map(str, arguments)], os.environ | {"PYTHONPATH": str(root)}
    return subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True)
