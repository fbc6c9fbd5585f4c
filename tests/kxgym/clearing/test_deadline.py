import subprocess
import sys

import pytest

from kxgym.clearing.deadline import interruptible
from tests.truth import ROOT


def test_a_solvers_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        interruptible(lambda: 1 / 0, print)


def test_ctrl_c_is_a_keyboard_interrupt_during_a_solve_and_after_one():
    """In its own process, which a lost handler would kill."""
    code = """if True:
        import os, signal, threading, kxgym
        from eval.bench.rivals import Picef

        def pressed(work, after):
            try:
                threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)).start()
                work()
            except KeyboardInterrupt:
                print("caught")

        small, hard = kxgym.erdos_renyi(14, 0.4), kxgym.erdos_renyi(30, 0.5)
        for solve in (kxgym.represent, lambda p, _: Picef(p).weight(), lambda p, _: Picef(p, "CP_SAT").weight()):
            solve(small, 0.5)
            pressed(lambda: threading.Event().wait(30), 0.01)
        pressed(lambda: kxgym.represent(hard, 600), 1)
    """
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout.split()) == (0, ["caught"] * 4)
