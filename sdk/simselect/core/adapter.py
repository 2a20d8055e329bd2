"""Adapters turn the `[model]` table of a study into a `SimulationModel`."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field

from simselect.core.model import SimulationModel
from simselect.core.registry import Registry
from simselect.core.settings import Settings, located
from simselect.core.variables import Variable


@dataclass(frozen=True)
class Context:
    """What an adapter knows of the study when it builds its model.

    Attributes
    ----------
    folder : Path
        Relative paths start here.
    variables : mapping of str to Variable
        The study's variables; empty if it leaves them to the model.
    wanted : sequence of str
        The outputs that the objective and the constraints name, except those known without simulation.
    expressions : mapping of str to str
        The ``[outputs]`` expressions that need a replication. They are evaluated on what ``simulate``
        returns: as ``result``, and by its keys if it is a mapping.
    formulas : mapping of str to str
        The ``[outputs]`` expressions of the variables alone, which the engine evaluates.
    on_nan : {"error", "infeasible", "skip"}
        What the engine does with a NaN output. An adapter need not act on it.
    timeout : float or None
        The seconds for one replication, if the caller of `select` gave them. They go before the adapter's.
    """

    folder: Path
    variables: Mapping[str, Variable] = field(default_factory=dict)
    wanted: Sequence[str] = ()
    expressions: Mapping[str, str] = field(default_factory=dict)
    formulas: Mapping[str, str] = field(default_factory=dict)
    on_nan: str = "error"
    timeout: float | None = None


class Adapter(Settings):
    """The base of adapters, which turn the keys of a ``[model]`` table into a model.

    A subclass declares its keys as fields with a description, and writes `build`. The first line of its
    docstring is shown in listings. The entry-point group ``simselect.adapters`` gives it a name.

    Attributes
    ----------
    evaluates_expressions : bool
        Set it in the class if the model evaluates ``Context.expressions`` itself, and returns their
        values by name.
    supports_sets : bool
        Set it in the class if the model puts each value where its variable's ``sets`` says, and has that in
        its fingerprint. Otherwise a variable with ``sets`` is refused.

    Examples
    --------
    >>> import simselect as ss
    >>> from pydantic import Field
    >>> from simselect.plugin import Adapter
    >>> class Shop(ss.SimulationModel):
    ...     def __init__(self, demand):
    ...         self.demand = demand
    ...
    ...     def simulate(self, design, streams):
    ...         return {"sold": min(design.stock, streams["demand"].poisson(self.demand))}
    >>> class ShopAdapter(Adapter):
    ...     '''A shop with Poisson demand.'''
    ...
    ...     demand: float = Field(gt=0, description="The mean demand of a day.")
    ...
    ...     def build(self, context):
    ...         return Shop(self.demand)
    >>> ss.replicate(ShopAdapter(demand=100), {"stock": 5}, seed=1)
    {'sold': 5.0}
    """

    evaluates_expressions: ClassVar[bool] = False
    supports_sets: ClassVar[bool] = False

    fixed: dict[str, Any] = Field(default_factory=dict, description="Parameters that never vary.")
    timeout: float | None = Field(None, gt=0, description="Seconds allowed for one replication.")
    deterministic: bool = Field(False, description="The model has no randomness.")
    repeatable: bool = Field(True, description="The same seed gives the same outputs.")

    @abstractmethod
    def build(self, context: Context) -> SimulationModel:
        """Check the keys against the study, and make the model.

        Parameters
        ----------
        context : Context
            The study's folder, variables and outputs.

        Returns
        -------
        SimulationModel
            A model that can be pickled.

        Raises
        ------
        InputError
            A key is wrong, or does not fit the study.
        """

    def parameter_names(self, folder: Path) -> Sequence[str]:
        """List the names that variables may have.

        Parameters
        ----------
        folder : Path
            Relative paths start here.

        Returns
        -------
        sequence of str
            The headers of a design list match these in any case or spacing. By default there are none.
        """
        return ()

    def kills_on_timeout(self) -> bool:
        """Tell whether the model enforces `timeout` itself.

        Returns
        -------
        bool
            By default False, and the engine then kills the worker of a replication that takes too long.
        """
        return False

    def in_scenario(self, fixed: dict[str, Any]) -> Self:
        """Copy the adapter for one scenario.

        Parameters
        ----------
        fixed : dict
            The adapter's own `fixed`, with the scenario's values laid over it.

        Returns
        -------
        Adapter
            By default, a copy that has these for its `fixed`.
        """
        return self.model_copy(update={"fixed": fixed})


ADAPTERS: Registry[Adapter] = Registry("adapter", "simselect.adapters", Adapter)


def adapter(name: str, /, **keys: Any) -> Adapter:
    """Make an installed adapter, to pass to `select` as the model.

    Parameters
    ----------
    name : str
        A name that ``simselect list adapters`` shows, such as "function", "script" or "command".
    **keys
        The keys of a ``[model]`` table. Relative paths start at the working directory.

    Returns
    -------
    Adapter
        The checked keys. The model is built when it is first used.

    Raises
    ------
    InputError
        The name or a key is unknown, or a value is wrong.

    Examples
    --------
    A function that knows nothing of simselect:

    >>> import random
    >>> import simselect as ss
    >>> def day(stock, seed):
    ...     return {"sold": min(stock, random.Random(seed).randint(10, 20))}
    >>> model = ss.adapter("function", target=day, seed="seed")
    >>> ss.replicate(model, {"stock": 5}, seed=1)
    {'sold': 5.0}
    """
    kind = ADAPTERS.load(name)
    with located(f"adapter '{name}'"):
        return kind(**keys)
