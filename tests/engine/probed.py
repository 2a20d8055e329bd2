"""Small models that offer `Probes`, each of which says what it would have seen."""

import os
from dataclasses import dataclass, field

import simselect as ss
from simselect.plugin import Adapter, Probes, VariableUse

QUESTION = {"variables": {"x": [0, 5], "spare": [1, 2]}, "objective": ss.Maximize("y", delta=1)}
ONE_VARIABLE = QUESTION | {"variables": {"x": [0, 5]}}


@dataclass
class Fake(ss.SimulationModel, Probes):
    """y = x + noise. Each call is noted in the file `log`, with its process."""

    log: str | None = None
    uses: dict = field(default_factory=dict)
    seeds: tuple = ()

    def note(self, event):
        if self.log:
            with open(self.log, "a") as file:
                print(event, os.getpid(), os.environ.get("PYTHONHASHSEED"), file=file)

    def y(self, design, streams):
        return design["x"] + streams["e"].normal()

    def simulate(self, design, streams):
        self.note("simulate")
        return {"y": self.y(design, streams)}

    def prepare(self):
        self.note("prepare")

    def close(self):
        self.note("close")

    def load(self):
        self.note("load")

    def probe_variable(self, name, design, streams):
        self.note(f"probe-{name}")
        return self.uses.get(name, VariableUse("used"))

    def hash_seeds(self):
        return self.seeds

    def run_as_released(self):
        return False

    def run_plainly(self):
        self.note("plain")

    def fingerprint(self):
        return "fake"


class Wrapper(Adapter):
    """Gives a copy of `model`, as an adapter that wraps code does."""

    model: object

    def build(self, context):
        return type(self.model)(**vars(self.model))


def events(log):
    """The event, the process and the hash seed of each line of a log."""
    lines = log.read_text().splitlines() if log.exists() else []
    return [(event, int(process), seed) for event, process, seed in map(str.split, lines)]


def codes(result):
    """Whether each finding voids the guarantee, by its code."""
    return {found["code"]: found["voids_guarantee"] for found in result.details.get("findings", ())}
