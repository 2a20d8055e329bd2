"""Programs here are in Python, which every system has; the C model is that of the example."""

import sys

import pytest

import simselect as ss

needs_sh = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no sh")
#: The start of a command. Without `site`, Python starts fast.
SIM = ("{python}", "-S", "sim.py")
N = {"n": ss.Integer(1, 3)}


def run(model, seed=7, **design):
    return model.simulate(ss.Design(design or {"n": 2}), ss.Streams(seed, 3))
