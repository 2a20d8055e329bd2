"""The keys, variables and outputs of `network`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator

from simselect import Batch, Boolean, Design, InputError, Output, SimulationModel, Streams
from simselect.plugin import Adapter, Context, Variable, suggestion
from simselect_adapters._keys import one_key
from simselect_adapters._times import Floats, Ints
from simselect_adapters._variables import refuse_sequences
from simselect_adapters.network.exact import exact_reliability
from simselect_adapters.network.graph import Network
from simselect_adapters.network.reading import read_network
from simselect_adapters.network.sampling import SamplingPlan, estimate, plan

# Raise this when the numbers for a design and seed change, so that journals are not mixed.
_SAMPLING = 1
# Expansions are listed while their designs hold no more values than this; beyond it they are searched.
_MOST_VALUES = 4_000_000
_MOST_REMEMBERED = 100_000


class NetworkAdapter(Adapter):
    """Which edges to build so that a network of unreliable edges stays connected.

    Notes
    -----
    Edges work both ways and fail independently; nodes do not fail. Each candidate edge is a yes/no variable.
    The outputs are ``reliability`` and, if the edges have costs, ``cost``.

    References
    ----------
    Kiekhaefer (2011), chapters 2 and 3.
    """

    edges: Annotated[
        Any, PlainValidator(lambda source: source, json_schema_input_type=str | list[dict[str, Any]])
    ] = Field(description="A GraphML, GML or SNDlib file, or a table of from, to, cost and reliability.")
    default_reliability: float | None = Field(None, ge=0, le=1, description="For edges that state none.")
    default_cost: float | None = Field(None, ge=0, description="For new edges that state none.")
    terminals: Literal["all"] | tuple[Any, ...] = Field(
        "all", description="The nodes that must be connected."
    )
    max_cost: float | None = Field(None, ge=0, description="The most that the new edges may cost.")
    add_edges: int | None = Field(None, ge=1, description="Build exactly this many new edges.")
    parallel_edges: bool = Field(False, description="A pair of nodes may be listed more than once.")
    samples: int = Field(1024, ge=1, le=2**20, description="Network states in one replication.")
    sampler: Literal["auto", "crude", "conditional", "exact"] = Field(
        "auto", description="How reliability is found; auto is conditional where failures are rare."
    )

    def build(self, context: Context) -> SimulationModel:
        network, priced = self._read(context.folder)
        if not priced and self.max_cost is not None:
            raise InputError("max_cost is set, but the edges have no costs. Give them, or set default_cost.")
        return NetworkModel(self, network, priced, context.variables)

    def parameter_names(self, folder: Path) -> list[str]:
        network, _ = self._read(folder)
        return [edge.variable for edge in network.edges if edge.variable]

    def _read(self, folder: Path) -> tuple[Network, bool]:
        given = {"reliability": self.default_reliability, "cost": self.default_cost}
        defaults = {key: value for key, value in given.items() if value is not None}
        return read_network(self.edges, folder, self.terminals, self.parallel_edges, defaults)


class NetworkModel(SimulationModel):
    """One replication is the mean of `samples` network states."""

    def __init__(
        self, keys: NetworkAdapter, network: Network, priced: bool, variables: Mapping[str, Variable]
    ) -> None:
        self.network, self.priced = network, priced
        self.max_cost, self.add_edges, self.samples = keys.max_cost, keys.add_edges, keys.samples
        self.sampler = "crude" if keys.samples == 1 and keys.sampler == "auto" else keys.sampler
        self.candidates = {edge.variable: n for n, edge in enumerate(network.edges) if edge.variable}
        self._check(keys.fixed, variables)
        #: The edges of every design, and the variables that decide the others.
        self.always = [
            n for n, edge in enumerate(network.edges) if edge.existing or keys.fixed.get(edge.variable or "")
        ]
        self.free = {
            name: n
            for name, n in self.candidates.items()
            if name in (variables or self.candidates) and name not in keys.fixed
        }
        self._check_possible()
        self._plans: dict[tuple[int, ...], SamplingPlan | None] = {}
        self._exact: dict[tuple[int, ...], float] = {}

        self.variables = {name: Boolean() for name in self.free}
        if not variables and (listed := self._expansions()):
            self.variables, self.designs = None, listed
        # A mean of many states is close to normal, and bounds that use only its range would cost far more.
        binary = self.samples == 1 and self.sampler == "crude"
        described = "The chance that the terminals are connected."
        self.outputs = {
            "reliability": Output(binary=binary, max=None if binary else 1, description=described)
        }
        if priced:
            self.outputs["cost"] = Output(description="The cost of the new edges.")

    def simulate(self, design: Design, streams: Streams) -> dict[str, float]:
        values = self._reliability([design], np.array([0]), np.array([streams.seed]))
        return {"reliability": float(values[0])}

    def simulate_batch(self, batch: Batch) -> dict[str, Floats]:
        used, index = np.unique(batch.index, return_inverse=True)
        return {"reliability": self._reliability([batch.designs[n] for n in used], index, batch.seeds)}

    def known_outputs(self, design: Design) -> dict[str, float]:
        edges = self._edges(design)
        known = {"cost": self._cost(edges)} if self.priced else {}
        if self.sampler == "exact":
            known["reliability"] = self._exactly(edges)
        return known

    def rules(self) -> list[str]:
        rules = []
        if self.max_cost is not None:
            costs = {name: self.network.edges[n].cost for name, n in self.free.items()}
            left = self.max_cost - self._cost(self.always)
            if not all(cost.is_integer() for cost in costs.values()):
                left += self.max_cost * 1e-12  # 0.1 + 0.2 must not exceed 0.3
            terms = ", ".join(f"{cost:.15g} * design[{name!r}]" for name, cost in costs.items())
            rules.append(f"sum([{terms}]) <= {left:.15g}")
        if self.add_edges is not None and self.designs is None:
            rules.append(f"sum([{', '.join(f'design[{name!r}]' for name in self.free)}]) == {self.add_edges}")
        return rules

    def fingerprint(self) -> Any:
        """Costs and limits are left out: they decide which designs are tried, not what a run gives."""
        edges = [[edge.start, edge.end, edge.reliability, edge.variable] for edge in self.network.edges]
        terminals = [self.network.nodes[terminal] for terminal in self.network.terminals]
        samples = one_key(NetworkAdapter, "samples", self.samples)
        return ["network", _SAMPLING, edges, terminals, self.always, samples, self.sampler]

    def details(self, selected: Sequence[Design]) -> dict[str, Any]:
        network = self.network
        edges = [
            {
                "from": edge.start,
                "to": edge.end,
                "cost": edge.cost,
                "reliability": edge.reliability,
                "existing": n in self.always,
                "variable": edge.variable if edge.variable in self.free else None,
            }
            for n, edge in enumerate(network.edges)
            if n in self.always or edge.variable in self.free
        ]
        terminals = [network.nodes[terminal] for terminal in network.terminals]
        return {"network": {"nodes": list(network.nodes), "terminals": terminals, "edges": edges}}

    def _edges(self, design: Design) -> tuple[int, ...]:
        return tuple(
            sorted([*self.always, *itertools.compress(self.free.values(), map(design.get, self.free))])
        )

    def _cost(self, edges: Sequence[int]) -> float:
        return math.fsum(self.network.edges[n].cost for n in edges if not self.network.edges[n].existing)

    def _exactly(self, edges: tuple[int, ...]) -> float:
        if edges not in self._exact:
            self._exact[edges] = exact_reliability(self.network, edges)
        return self._exact[edges]

    def _reliability(self, designs: Sequence[Design], index: Ints, seeds: Ints) -> Floats:
        built = [self._edges(design) for design in designs]
        if self.sampler == "exact":
            return np.array([self._exactly(edges) for edges in built])[index]
        if len(self._plans) > _MOST_REMEMBERED:
            self._plans.clear()
        for edges in built:
            if edges not in self._plans:
                self._plans[edges] = plan(self.network, edges, self.sampler)
        return estimate(self.network, [self._plans[edges] for edges in built], index, seeds, self.samples)

    def _expansions(self) -> list[dict[str, bool]] | None:
        """Every way to add `add_edges` edges, if they are few, which the rule alone would hide."""
        if (
            self.add_edges is None
            or math.comb(len(self.free), self.add_edges) * len(self.free) > _MOST_VALUES
        ):
            return None
        none = dict.fromkeys(self.free, False)
        return [none | dict.fromkeys(new, True) for new in itertools.combinations(self.free, self.add_edges)]

    def _check(self, fixed: Mapping[str, Any], variables: Mapping[str, Variable]) -> None:
        refuse_sequences(
            variables, "Each edge is a variable already: use `add_edges` or `max_cost` to limit them."
        )
        given = [(name, [value]) for name, value in fixed.items()]
        given += [(name, v.values() if (v.size or 3) < 3 else [None]) for name, v in variables.items()]
        for name, values in given:
            if name not in self.candidates:
                turned = "-".join(reversed(name.split("-")))
                hint = suggestion(turned if turned in self.candidates else name, self.candidates)
                raise InputError(f"'{name}' is not an edge that may be built. {hint}")
            if any(value not in (False, True) for value in values):
                raise InputError(
                    f"the edge '{name}' is built or not. Give it only the values true and false."
                )
            if name in fixed and name in variables:
                raise InputError(f"'{name}' is both fixed and a variable. Remove one.")

    def _check_possible(self) -> None:
        if not self.free:
            raise InputError("every edge exists or is fixed, so there is nothing to choose. Add a candidate.")
        network = self.network
        reached = network.ranks([*self.always, *self.free.values()])
        if cut_off := set(network.terminals) - set(reached):
            terminal = min(cut_off)
            raise InputError(
                f"no path joins '{network.nodes[network.terminals[0]]}' and '{network.nodes[terminal]}', "
                "even with every edge built. Check the spelling of the nodes, or add an edge."
            )
        if self.add_edges is not None and self.add_edges > len(self.free):
            raise InputError(
                f"add_edges is {self.add_edges}, but only {len(self.free)} can be built. Lower it."
            )
