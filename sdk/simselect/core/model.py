"""The interface that every model sits behind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from numpy.typing import ArrayLike
from pydantic import BaseModel, field_validator, model_validator

from simselect.core.design import Design
from simselect.core.findings import Finding
from simselect.core.parse_variables import parse_variables
from simselect.core.settings import Settings
from simselect.core.space import Space
from simselect.core.streams import Batch, Streams
from simselect.core.variables import VariablesLike

#: Begins the name of an output that is a control variate. Journals hold it.
CONTROL = "<control> "
#: The keys of `Output` that declare directions. They change none of a model's numbers.
DIRECTION_KEYS = ("decreasing_in", "increasing_in")


class Output(Settings):
    """What is known of an output before it is simulated.

    Parameters
    ----------
    expression : str, optional
        Computes it from the variables, ``result`` and the model's own outputs. Leave it out to declare an
        output that the model returns.
    min, max : float, optional
        Every value lies between these. A value outside is an error.
    binary : bool, default False
        It is always 0 or 1, so its mean is a probability.
    decreasing_in, increasing_in : list of str, optional
        Its mean never rises (never falls) as one of these variables rises and the others stay the same.
        The default procedure then rules out whole regions of designs, and its guarantee rests on this.
    ratio : (str, str), optional
        It is the mean of the first of these outputs, divided by the mean of the second, which must be above
        0. Either may be an expression, a known output or a variable. It has no value in one replication.
    unit, description : str, optional
        Notes for readers.

    Notes
    -----
    With `binary`, or with both `min` and `max`, the default procedure uses confidence bounds that hold for
    any distribution (Waudby-Smith and Ramdas, 2024). A range that is much wider than the noise makes these
    expensive.

    Examples
    --------
    >>> import simselect as ss
    >>> ss.Output(expression="wait > 15", binary=True).bounds
    (0.0, 1.0)

    The share of all demand that is served, in which a busy day counts for more than a quiet one:

    >>> fill = ss.Output(ratio=("served", "demand"))
    """

    expression: str | None = None
    min: float | None = None
    max: float | None = None
    binary: bool = False
    unit: str | None = None
    description: str | None = None
    decreasing_in: Sequence[str] = ()
    increasing_in: Sequence[str] = ()
    ratio: tuple[str, str] | None = None

    @field_validator("ratio", mode="before")
    @classmethod
    def _two_names(cls, names: Any) -> tuple[str, ...] | None:
        if names is None:
            return None
        listed = isinstance(names, list | tuple) and all(name and isinstance(name, str) for name in names)
        if not listed or len(names) != 2 or names[0] == names[1]:
            raise ValueError(
                f'give the names of two different outputs, such as ["served", "demand"]; it is {names!r:.80}.'
            )
        return tuple(names)

    @field_validator(*DIRECTION_KEYS, mode="before", json_schema_input_type=list[str] | str)
    @classmethod
    def _names(cls, names: Any) -> tuple[str, ...]:
        names = [names] if isinstance(names, str) else names
        if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
            raise ValueError(f'give a list of variables, such as ["nurses"]; it is {names!r:.80}.')
        return tuple(names)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"min ({self.min}) must be below max ({self.max}).")
        of_each = {
            "expression": self.expression,
            "min": self.min,
            "max": self.max,
            "binary": self.binary or None,
        }
        for key in (key for key, value in of_each.items() if self.ratio and value is not None):
            raise ValueError(
                f"a ratio has no value in a single replication, so it cannot have `{key}`. Remove it."
            )
        for name in (name for name in self.decreasing_in if name in self.increasing_in):
            raise ValueError(f"'{name}' is in both decreasing_in and increasing_in. Keep one, or neither.")
        return self

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        """The least and the greatest value that it can take, where known."""
        return (0.0, 1.0) if self.binary else (self.min, self.max)


class SimulationModel(ABC):
    """A simulation model. Write `simulate`; everything else is optional.

    Attributes
    ----------
    variables : mapping, pydantic model or None
        The decision variables, as `select` takes them.
    designs : sequence of mappings, or None
        An explicit list of designs, instead of `variables`.
    outputs : mapping, list of str, or pydantic model
        The outputs by name, each an `Output` or a type (`bool` for a 0/1 output). A tuple that `simulate`
        returns takes these names.
    deterministic : bool
        It has no randomness, so one replication of each design is enough. By default False.
    gives_controls : bool
        Its outputs include control variates: values whose true mean is exactly 0 in every design, under
        names that begin with ``"<control> "``. One that a replication leaves out counts as 0. The default
        procedure subtracts their fitted effect from the other outputs. By default False.
    repeatable : bool
        The same design and seed give the same outputs. Set it to False for a model that cannot be seeded.
    paired : bool or None
        For replications made elsewhere: whether the n-th of all designs share their random numbers.
    folder : Path or None
        Where the model looks for its `files`. On a cluster it is set to where their copies are.

    Notes
    -----
    A replication must depend on its design and its streams alone, and not on earlier replications.
    Workers get a pickled copy, so keep open files and SimPy environments out of the attributes.

    Examples
    --------
    >>> import simselect as ss
    >>> class Stall(ss.SimulationModel):
    ...     variables = {"order": [5, 20, 60]}
    ...
    ...     def simulate(self, design, streams):
    ...         demand = streams["demand"].poisson(20)
    ...         return {"profit": 10 * min(demand, design.order) - 4 * design.order}
    >>> ss.select(Stall, objective=ss.Maximize("profit", delta=10)).selected[0].variables
    {'order': 20}
    """

    variables: VariablesLike | None = None
    designs: Sequence[Mapping[str, Any]] | None = None
    outputs: Mapping[str, Output | type] | Sequence[str] | type[BaseModel] = ()
    deterministic: bool = False
    gives_controls: bool = False
    repeatable: bool = True
    paired: bool | None = None
    folder: Path | None = None

    @abstractmethod
    def simulate(self, design: Design, streams: Streams) -> Any:
        """Run one replication.

        Parameters
        ----------
        design : Design
            The value of each variable.
        streams : Streams
            The random numbers of this replication.

        Returns
        -------
        object
            The outputs: usually a dict of numbers. A number, a named tuple, a dataclass, a one-row
            DataFrame, an object with attributes, or a tuple that `outputs` names will also do.
        """

    def simulate_batch(self, batch: Batch) -> Mapping[str, ArrayLike] | None:
        """Run many replications at once, where that is faster.

        Parameters
        ----------
        batch : Batch
            A row for each replication. A row's values must depend on its design and seed alone, not on the
            rest of the batch.

        Returns
        -------
        mapping of str to array_like, or None
            For each output, a value for each row. None, the default, leaves the batch to `simulate`.
        """
        return None

    def known_outputs(self, design: Design) -> Mapping[str, float]:
        """Compute the outputs that are exact without simulation, such as a cost.

        Parameters
        ----------
        design : Design
            The value of each variable.

        Returns
        -------
        mapping of str to float
            The same names for every design.
        """
        return {}

    def rules(self) -> Sequence[str | Callable[[Design], bool]]:
        """List the ``where`` rules that the model itself imposes.

        Returns
        -------
        sequence of str or callable
            Expressions of the variables, or functions of the design. A design must pass them all.
        """
        return ()

    def available(self, design: Design) -> int | None:
        """Count the replications that exist of a design, for a model that cannot make more.

        Parameters
        ----------
        design : Design
            The value of each variable.

        Returns
        -------
        int or None
            None, the default, if there is no end to them.
        """
        return None

    def files(self) -> Sequence[Path]:
        """List the user's files that the model needs.

        Returns
        -------
        sequence of Path
            The journal watches these, and a cluster is sent them.
        """
        return ()

    def fingerprint(self) -> Any:
        """Give whatever, beside `files`, fixes the model's behaviour.

        Returns
        -------
        object
            The journal reuses replications only while this stays the same. By default the model itself:
            its code and its attributes.
        """
        return self

    def details(self, selected: Sequence[Design]) -> Mapping[str, Any]:
        """Describe the selected designs, for ``result.details`` and the report.

        Parameters
        ----------
        selected : sequence of Design
            The selected designs; there may be none.

        Returns
        -------
        mapping
            Plain JSON values by name.
        """
        return {}

    def warnings(self) -> Sequence[str | Finding]:
        """List what the result should warn of. Within a replication, use `Streams.warn`.

        Returns
        -------
        sequence of str or Finding
            Whole sentences.
        """
        return ()

    def prepare(self) -> None:  # noqa: B027
        """Do slow set-up, such as imports, before a process's first replication. `timeout` leaves it out."""

    def close(self) -> None:  # noqa: B027
        """Release what the replications kept open. The model may be used again afterwards."""

    def json_schema(self) -> dict[str, Any]:
        """Describe one design of this model.

        Returns
        -------
        dict
            A JSON Schema with a property for each variable.
        """
        return Space(parse_variables(self.variables or {}), self.designs).json_schema()


def declared_outputs(model: SimulationModel) -> dict[str, Output]:
    """A model's `outputs` as a mapping."""
    declared: Any = model.outputs
    if isinstance(declared, type) and issubclass(declared, BaseModel):
        declared = {name: field.annotation for name, field in declared.model_fields.items()}
    if not isinstance(declared, Mapping):
        declared = dict.fromkeys([declared] if isinstance(declared, str) else declared, float)
    return {
        name: Output(binary=form is bool) if form in (float, int, bool) else form
        for name, form in declared.items()
    }
