"""The fingerprint holds no compiled code, and an object of each kind that a model may keep."""

import simselect as ss
from simselect.plugin import Context

KEPT = [
    ss.Boolean(),
    ss.Stepped(0, 1, 0.25, unit="m"),
    ss.Continuous(0, 1),
    ss.Categorical(["a", "b"]),
    ss.Maximize("profit"),
    ss.Minimize("wait", 1),
    ss.AtMost("wait", 2),
    ss.AtLeast("served", 2, strict=True),
    ss.Design(staff=1),
    ss.Job("job", ss.Design(staff=1), 1, 1),
    ss.DesignResult({"staff": 1}, 10, {}, "selected"),
    Context("folder"),
    ss.procedure("rinott"),
    ss.adapter("class", target="model.py"),
    ss.adapter("function", target="model.py:run"),
    ss.adapter("simpy", target="model.py:run"),
    ss.adapter("script", target="model.py"),
    ss.adapter("command", command=["model"]),
    ss.adapter("fmu", target="unit.fmu"),
    ss.adapter("table", target="runs.csv"),
    ss.adapter("queueing-buffers", arrivals=1, run_length=5, stations=[{"time": 1}]),
    ss.adapter("production-line", run_length=5, stations=[{"time": "exponential(mean=1)"}]),
    ss.adapter("network", edges="edges.csv"),
]


class Shop(ss.SimulationModel):
    variables = {"staff": ss.Integer(1, 3)}
    outputs = {"profit": ss.Output(unit="euro"), "late": ss.Output(binary=True)}

    def simulate(self, design, streams):
        profit = 2 * design.staff + streams[f"sales {design.staff}"].normal()
        return {"profit": profit, "late": streams["delays"].random() < 0.2}

    def fingerprint(self):
        return {"variables": self.variables, "outputs": self.outputs, "kept": KEPT}


def run(journal):
    return ss.select(Shop(), objective=ss.Maximize("profit", 1), journal=journal)
