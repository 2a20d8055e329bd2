"""Stations whose parameters a design sets by name: `buffer_2`, `speed_drill`, or `speed` for all."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar

from pydantic import BeforeValidator, Field

from simselect import InputError, Output
from simselect.plugin import Adapter, Settings, Variable, changed_keys, located, suggestion
from simselect_adapters._keys import Keys, keys_among
from simselect_adapters._times import Time, TimeField, Window
from simselect_adapters._variables import boundary_values
from simselect_adapters._warm_up import WarmUp


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a whole number, not true or false.")
    return value


WholeNumber = Annotated[int, BeforeValidator(_not_boolean)]


class Station(Settings):
    """What the stations of a line and of a queueing system share."""

    #: The fields that a design may set, and those of them that are whole numbers.
    parameters: ClassVar[tuple[str, ...]]
    counts: ClassVar[tuple[str, ...]]
    #: The fields that release 0.1.0 had, in its order. Never add to them.
    first_release: ClassVar[tuple[str, ...]]

    name: str | None = Field(None, pattern=r"^[^\W\d]\w*$", description="Letters, digits and underscores.")
    time: TimeField = Field(description='The time for one job: a number, or "exponential(mean=2)".')
    speed: float = Field(1.0, gt=0, description="Divides the time for one job.")

    @property
    def work(self) -> Time:
        """The time for one job, at this speed."""
        return self.time.with_mean(self.time.mean / self.speed)

    def fingerprint(self) -> Keys:
        """What fixes the station's behaviour."""
        values = {name: value.fingerprint() if isinstance(value, Time) else value for name, value in self}
        return keys_among(values, changed_keys(self), self.first_release)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A checked copy. A number for a time sets its mean and keeps its shape."""
        fields = {key: getattr(self, key) for key in self.model_fields_set}
        for key, value in values.items():
            old = getattr(self, key)
            if isinstance(old, Time):
                with located(key):
                    value = old.changed(value)
            fields[key] = value
        return type(self)(**fields)


class StationsAdapter(Adapter):
    """The keys that a line and a queueing system share."""

    stations: Sequence[Station]
    run_length: float = Field(gt=0, description="The simulated time that is measured, after the warm-up.")
    warm_up: WarmUp = Field(0.0, description='The simulated time that is left out first, or "auto".')
    by_station: bool = Field(False, description="Add outputs for each station.")
    fast: bool = Field(True, description="Skip SimPy where a recursion gives the same numbers.")
    variance_reduction: bool = Field(False, description="Use the random times as control variates.")

    @property
    def window(self) -> Window:
        return Window.after(0 if self.warm_up == "auto" else self.warm_up, self.run_length)

    def parameter_names(self, folder: Path) -> list[str]:
        return [
            name
            for position, station in enumerate(self.stations)
            for parameter in station.parameters
            for name in _names(parameter, position, station)
        ]


def stream(position: int, source: str) -> str:
    """The name of one of a station's random streams."""
    return f"station {position + 1} {source}"


S = TypeVar("S", bound=Station)


class Stations(Generic[S]):
    """The stations of a model, with `fixed` applied.

    `why_unused(position, parameter)` says why setting a parameter would change nothing, or returns None.
    `others` are the names of the model's own parameters, which belong to no station.
    """

    def __init__(
        self,
        stations: Sequence[S],
        fixed: Mapping[str, Any],
        why_unused: Callable[[int, str], str | None],
        others: Sequence[str] = (),
    ) -> None:
        self.labels = [station.name or str(number) for number, station in enumerate(stations, start=1)]
        for label in self.labels:
            if self.labels.count(label) > 1:
                raise InputError(f"two stations are named '{label}'. Give each its own name.")
        self._meanings: dict[str, list[tuple[int, str]]] = {name: [] for name in others}
        self._others = set(others)
        self._reasons: dict[str, str] = {}
        for parameter in stations[0].parameters:
            for position, station in enumerate(stations):
                reason = why_unused(position, parameter)
                if reason and parameter in station.model_fields_set:
                    raise InputError(f"stations[{position + 1}]: '{parameter}' has no effect: {reason}")
                for name in _names(parameter, position, station):
                    if reason:
                        self._reasons[name] = reason
                    else:
                        self._meanings.setdefault(name, []).append((position, parameter))
        self._plans: dict[tuple[str, ...], list[dict[str, str]]] = {}
        self._fixed = tuple(fixed)
        self.base = list(stations)
        with located("fixed"):
            self.base = self.of(fixed)

    def of(self, design: Mapping[str, Any]) -> list[S]:
        """The stations as a design sets them."""
        return [
            station.with_values({key: self._value(design, name, position) for key, name in names.items()})
            if names
            else station
            for position, (station, names) in enumerate(zip(self.base, self._plan(design), strict=True))
        ]

    def check(self, variables: Mapping[str, Variable]) -> list[S]:
        """Refuse a variable that is unknown, does nothing or has a bad value. Return the stations tried."""
        if both := set(self._fixed).intersection(variables):
            raise InputError(f"'{min(both)}' is both fixed and a variable. Remove one.")
        self._plan([*self._fixed, *variables])
        tried = list(self.base)
        for position, (station, names) in enumerate(zip(self.base, self._plan(variables), strict=True)):
            for parameter, name in names.items():
                with located(f"variable '{name}'"):
                    if variables[name].size is None and parameter in station.counts:
                        raise InputError("it takes whole numbers. Write min and max without a decimal point.")
                    tried += [
                        station.with_values(
                            {parameter: self._value({**variables, name: value}, name, position)}
                        )
                        for value in boundary_values(variables[name])
                    ]
        self.of({name: boundary_values(variable)[0] for name, variable in variables.items()})
        return tried

    def outputs(self, descriptions: Mapping[str, str]) -> dict[str, Output]:
        """Each of these outputs for each station, named as variables are."""
        return {
            f"{name}_{label}": Output(min=0, description=f"Station {label}: {text}")
            for name, text in descriptions.items()
            for label in self.labels
        }

    def _value(self, design: Mapping[str, Any], name: str, position: int) -> Any:
        """One station's value. A list has an entry for each station that the name sets."""
        if not isinstance(value := design[name], list | tuple):
            return value
        plan = self._plan(design)
        takers = [number for number, names in enumerate(plan) if name in names.values()]
        if len(value) != len(takers):
            raise InputError(
                f"a list of {len(value)} values is given for '{name}', which sets {len(takers)} of the "
                f"stations ({', '.join(self.labels[number] for number in takers)}). Give one value for each."
            )
        return value[takers.index(position)]

    def _plan(self, names: Iterable[str]) -> list[dict[str, str]]:
        """For each station, the name that sets each parameter. Its own name overrides the general one."""
        key = tuple(names)
        if key in self._plans:
            return self._plans[key]
        plan: list[dict[str, str]] = [{} for _ in self.labels]
        bare = self.base[0].parameters
        for name in sorted(key, key=lambda name: name not in bare):
            for position, parameter in self._meaning(name):
                earlier = plan[position].get(parameter)
                if earlier not in (None, parameter):
                    raise InputError(f"'{earlier}' and '{name}' set the same parameter. Remove one.")
                plan[position][parameter] = name
        if unused := set(key).difference(self._others, *(names.values() for names in plan)):
            name = min(unused)
            raise InputError(f"'{name}' has no effect: each station's {name} is set by name. Remove it.")
        self._plans[key] = plan
        return plan

    def _meaning(self, name: str) -> list[tuple[int, str]]:
        if name in self._meanings:
            return self._meanings[name]
        if name in self._reasons:
            raise InputError(f"'{name}' has no effect: {self._reasons[name]}")
        raise InputError(
            f"'{name}' is not a parameter of a station. {suggestion(name, self._meanings)} A name is one of "
            f"{', '.join(self.base[0].parameters)}, then _ and a station ({', '.join(self.labels)})."
        )


def _names(parameter: str, position: int, station: Station) -> list[str]:
    """Every name that sets this parameter of this station."""
    return [*(f"{parameter}_{label}" for label in (station.name, position + 1) if label), parameter]
