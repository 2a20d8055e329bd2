"""An adapter's model, built once for each scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simselect.core.adapter import Adapter, Context
from simselect.core.design import Design
from simselect.core.errors import InputError
from simselect.core.findings import Finding
from simselect.core.model import SimulationModel, declared_outputs
from simselect.core.parse_variables import parse_variables
from simselect.core.protocols import CopiesFiles, Probes, VariableUse, offers
from simselect.core.scenarios import SCENARIO, Scenario, overlaid
from simselect.core.settings import located
from simselect.core.streams import Batch, Streams


def build_model(adapter: Adapter, context: Context, scenarios: Sequence[Scenario]) -> SimulationModel:
    """The adapter's model. A scenario's values reach it by the same way as those of its own `fixed`."""
    if not scenarios:
        return adapter.build(context)
    models = {}
    for scenario in scenarios:
        with located(f"scenario '{scenario.name}'"):
            fixed = overlaid(adapter.fixed, scenario.fixed)
            models[scenario.name] = adapter.in_scenario(fixed).build(context)
    first, *others = (_choices(model, context) for model in models.values())
    for name, other in zip(list(models)[1:], others, strict=True):
        if other != first:
            raise InputError(
                f"the model has other designs or outputs in scenario '{name}' than in "
                f"'{scenarios[0].name}'. Give the study its own variables, and fix the same names in both."
            )
    return in_scenarios(models)


def in_scenarios(models: Mapping[str, SimulationModel]) -> ScenarioModel:
    """One model for those of all scenarios. It can be probed if they can."""
    if all(offers(model, Probes) for model in models.values()):
        return _ProbedScenarioModel(models)
    return ScenarioModel(models)


def _choices(model: SimulationModel, context: Context) -> list[Any]:
    """What must be the same in every scenario: the designs, and what is declared of the outputs in use."""
    declared = declared_outputs(model)
    own = None if context.variables else (model.designs, parse_variables(model.variables or {}))
    return [own, [declared.get(name) for name in context.wanted]]


class ScenarioModel(SimulationModel, CopiesFiles):
    """Hands each design to the model of the scenario that it names."""

    def __init__(self, models: Mapping[str, SimulationModel]) -> None:
        self.models = dict(models)
        first = next(iter(models.values()))
        self.variables, self.designs, self.outputs = first.variables, first.designs, first.outputs
        self.deterministic = all(model.deterministic for model in models.values())
        self.repeatable = all(model.repeatable for model in models.values())
        self.gives_controls = any(model.gives_controls for model in models.values())
        self.paired, self._first = first.paired, first

    @property
    def folder(self) -> Path | None:
        return self._first.folder

    @folder.setter
    def folder(self, folder: Path | None) -> None:
        for model in self.models.values():
            if model.folder is not None:
                model.folder = folder

    def _route(self, design: Design) -> tuple[str, Design]:
        """The name of a design's model, and the design as that model gets it."""
        values = dict(design)
        return values.pop(SCENARIO), Design(values)

    def _split(self, design: Design) -> tuple[SimulationModel, Design]:
        name, own = self._route(design)
        return self.models[name], own

    def simulate(self, design: Design, streams: Streams) -> Any:
        model, own = self._split(design)
        return model.simulate(own, streams)

    def simulate_batch(self, batch: Batch) -> Mapping[str, ArrayLike] | None:
        if type(self._first).simulate_batch is SimulationModel.simulate_batch:
            return None
        outputs: dict[str, Any] = {}
        routes = [self._route(design) for design in batch.designs]
        for name, model in self.models.items():
            used = np.flatnonzero([own == name for own, _ in routes])
            if not (rows := np.isin(batch.index, used)).any():
                continue
            designs, index = (
                [routes[i][1] for i in used.tolist()],
                used.searchsorted(batch.index[rows]),
            )
            given = model.simulate_batch(Batch(designs, index, batch.seeds[rows], batch.replications[rows]))
            if given is None:
                return None
            for output, values in given.items():
                outputs.setdefault(output, np.full(len(batch), np.nan))[rows] = values
        return outputs

    def known_outputs(self, design: Design) -> Mapping[str, float]:
        model, own = self._split(design)
        return model.known_outputs(own)

    def rules(self) -> Sequence[Any]:
        return list(dict.fromkeys(rule for model in self.models.values() for rule in model.rules()))

    def available(self, design: Design) -> int | None:
        return self._first.available(Design({n: v for n, v in design.items() if n != SCENARIO}))

    def files(self) -> Sequence[Path]:
        return list(dict.fromkeys(path for model in self.models.values() for path in model.files()))

    def copied_files(self) -> list[Path]:
        copied = [set(own.copied_files() if offers(own, CopiesFiles) else ()) for own in self.models.values()]
        return sorted(set.intersection(*copied))

    def fingerprint(self) -> Any:
        return [(name, self.models[name].fingerprint()) for name in sorted(self.models)]

    def warnings(self) -> Sequence[str | Finding]:
        return list(dict.fromkeys(text for model in self.models.values() for text in model.warnings()))

    def prepare(self) -> None:
        for model in self.models.values():
            model.prepare()

    def close(self) -> None:
        with ExitStack() as stack:
            for model in self.models.values():
                stack.callback(model.close)


class _ProbedScenarioModel(ScenarioModel, Probes):
    def _probed(self) -> list[Probes]:
        return [model for model in self.models.values() if offers(model, Probes)]

    def load(self) -> None:
        for model in self._probed():
            model.load()

    def probe_variable(self, name: str, design: Design, streams: Streams) -> VariableUse:
        model, own = self._split(design)
        assert offers(model, Probes)
        return model.probe_variable(name, own, streams)

    def hash_seeds(self) -> Sequence[int]:
        return max((model.hash_seeds() for model in self._probed()), key=len)

    def run_as_released(self) -> bool:
        switched = [model.run_as_released() for model in self._probed()]
        return any(switched)

    def may_start_early(self) -> bool:
        return all(model.may_start_early() for model in self._probed())

    def run_plainly(self) -> None:
        for model in self._probed():
            model.run_plainly()


class _WithVariant(ScenarioModel):
    """The second model's name is a variable. It gets the designs that have it, and the first all others."""

    def _route(self, design: Design) -> tuple[str, Design]:
        usual, variant = self.models
        own = Design({name: value for name, value in design.items() if name != variant})
        return variant if variant in design else usual, own

    def available(self, design: Design) -> int | None:
        model, own = self._split(design)
        return model.available(own)


class _ProbedWithVariant(_WithVariant, _ProbedScenarioModel):
    pass


def with_variant(model: SimulationModel, variable: str, variant: SimulationModel) -> ScenarioModel:
    """One model for both. `variant` runs the designs that have `variable`, which it does not get."""
    return (_ProbedWithVariant if offers(model, Probes) else _WithVariant)({"": model, variable: variant})


def own_model(
    scenario: Scenario | None, model: SimulationModel, design: Design
) -> tuple[SimulationModel, Design]:
    """The model that runs a design in one scenario, if there are any, and the design as it gets it."""
    if scenario is None:
        return model, design
    if isinstance(model, ScenarioModel):
        return model.models[scenario.name], design
    return model, scenario.apply(design)


def details_in(scenario: Scenario, model: SimulationModel, selected: Sequence[Design]) -> Mapping[str, Any]:
    """What a model says of the selected designs in one scenario."""
    if isinstance(model, ScenarioModel):
        return model.models[scenario.name].details(selected)
    return model.details([scenario.apply(design) for design in selected])
