"""What a model or an adapter may offer the engine, beyond `SimulationModel` and `Adapter`.

A model offers a protocol by inheriting from it. Methods of the same names are not enough, since a user's
model may have them for another purpose.
"""

from __future__ import annotations

import ast
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol, TypeGuard, TypeVar, runtime_checkable

from simselect.core.design import Design
from simselect.core.findings import Finding
from simselect.core.model import SimulationModel
from simselect.core.streams import Streams

#: The output under which a model that evaluates the expressions says which of them met blanks, and how many.
BLANKS = "<blanks>"
#: The output by which `simselect init` asks a Python model for every number that a run offers.
SURVEY = "<survey>"

_Offered = TypeVar("_Offered")


def offers(model: object, protocol: Callable[..., _Offered]) -> TypeGuard[_Offered]:
    """Whether a model inherits from a protocol. To mypy, an abstract class is no `type`."""
    return protocol in type(model).__mro__


@dataclass(frozen=True)
class VariableUse:
    """What one run of a model did with the value of one variable.

    Attributes
    ----------
    verdict : {"used", "not needed", "unmentioned", "lost"}
        "used": the model did something with the value. "not needed": it did not, but a line that reads the
        value did not run. "unmentioned": the model plainly never takes the value. "lost": the model takes
        the value and nothing uses it, or another value stands under its name.
    place : str or None
        Where the value is lost, such as "model.py, line 5".
    explanation : str
        Whole sentences that name the lines which the user should look at.
    """

    verdict: Literal["used", "not needed", "unmentioned", "lost"]
    place: str | None = None
    explanation: str = ""


@runtime_checkable
class Probes(Protocol):
    """A model that wraps the user's code: it runs in a process of its own, and can be probed.

    Notes
    -----
    Inherit from it beside `SimulationModel`. Before a result is certified, the engine then tests that each
    variable reaches the model, and that a new interpreter gives the numbers that the study got.
    """

    @abstractmethod
    def load(self) -> None:
        """Import the user's code. It is called once in a worker process, after ``prepare``.

        The process is the model's alone. An error is ignored, since the first replication reports it.
        """

    @abstractmethod
    def probe_variable(self, name: str, design: Design, streams: Streams) -> VariableUse:
        """Make one run with a stand-in for the value of a variable. It may end once that is used.

        Parameters
        ----------
        name : str
            The variable.
        design : Design
            The value of each variable.
        streams : Streams
            The random numbers of the run.

        Returns
        -------
        VariableUse
            What the run did with the value.
        """

    @abstractmethod
    def hash_seeds(self) -> Sequence[int]:
        """List the values of ``PYTHONHASHSEED`` that are worth trying. Workers have 0.

        Returns
        -------
        sequence of int
            One to three values other than 0. Each costs a process and a replication.
        """

    @abstractmethod
    def run_as_released(self) -> bool:
        """Switch, in place, to the way in which release 0.2.0 drew numbers, to go on with its journal.

        Returns
        -------
        bool
            False if the model has switched already, or if that way is no different.
        """

    def may_start_early(self) -> bool:
        """Say whether the new interpreter may prepare the model while the study's workers still run it.

        Returns
        -------
        bool
            False, the default, if ``prepare`` may take something that they need, such as the only licence.
        """
        return False

    def run_plainly(self) -> None:
        """Leave out any checks of the model. It is called in the new interpreter, before ``load``.

        Only the outputs of that process are used. By default, nothing changes.
        """
        return None


@runtime_checkable
class WarmsUp(Protocol):
    """A model whose warm-up the engine can choose and test. Inherit from it beside `SimulationModel`."""

    @abstractmethod
    def run_lengths(self) -> tuple[float | Literal["auto"], float] | None:
        """Give the lengths of a run.

        Returns
        -------
        tuple or None
            The warm-up and the measured time; None if the model does not aim at a steady state.
        """

    @abstractmethod
    def with_warm_up(self, length: float) -> SimulationModel:
        """Copy the model with another warm-up.

        Parameters
        ----------
        length : float
            The warm-up, in simulated time.

        Returns
        -------
        SimulationModel
            The model as it would be with that number in the study, with the same fingerprint too.
        """

    @abstractmethod
    def in_steps(self, horizon: float, steps: int) -> SimulationModel:
        """Copy the model for a pilot run, which has no warm-up and is observed in equal steps.

        Parameters
        ----------
        horizon : float
            The length of the run.
        steps : int
            How often it is observed.

        Returns
        -------
        SimulationModel
            Its outputs also hold the sum and the weight of each series so far. Those at the end of step n
            are named ``~n~0~NAME`` and ``~n~1~NAME``.
        """


@runtime_checkable
class ReducesVariance(Protocol):
    """A model with the key ``variance_reduction``. Inherit from it beside `SimulationModel`."""

    @abstractmethod
    def with_variance_reduction(self, is_on: bool) -> SimulationModel:
        """Copy the model, so that ``simselect check`` can measure the saving.

        Parameters
        ----------
        is_on : bool
            The value of the key.

        Returns
        -------
        SimulationModel
            The model as it would be with that value.
        """


@runtime_checkable
class ChecksLimits(Protocol):
    """A model that can tell a mistaken limit. Inherit from it beside `SimulationModel`."""

    @abstractmethod
    def check_limit(self, output: str, limit: float) -> None:
        """Refuse a limit that cannot be meant, such as one in the wrong unit.

        Parameters
        ----------
        output : str
            The output of a constraint.
        limit : float
            Its limit.

        Raises
        ------
        InputError
            The limit cannot be meant.
        """


@runtime_checkable
class ReviewsDesigns(Protocol):
    """A model that can tell a doubtful selected design. Inherit from it beside `SimulationModel`."""

    @abstractmethod
    def review(self, design: Design, is_long_run: bool) -> Sequence[Finding]:
        """Say what is wrong with a selected design that its replications do not show.

        Parameters
        ----------
        design : Design
            A selected design. With scenarios, it is reviewed in each.
        is_long_run : bool
            The study asks about the steady state, by ``warm_up = "auto"``.

        Returns
        -------
        sequence of Finding
            The engine puts the design and the scenario before each text.
        """


@runtime_checkable
class LocatesFaults(Protocol):
    """A model whose replications are read from a file. Inherit from it beside `SimulationModel`."""

    @abstractmethod
    def faults_of(self, design: Design) -> Sequence[str]:
        """Say where the values of a design are that cannot be used.

        Parameters
        ----------
        design : Design
            A design whose replication was refused.

        Returns
        -------
        sequence of str
            Whole sentences, each with a file and a line.
        """


@runtime_checkable
class CopiesFiles(Protocol):
    """A model that runs from its own copy of some files. Inherit from it beside `SimulationModel`."""

    @abstractmethod
    def copied_files(self) -> Sequence[Path]:
        """List those of the model's ``files`` that a run never reads again.

        Returns
        -------
        sequence of Path
            Absolute paths. The engine stops a run if any other file changes.
        """


@runtime_checkable
class KeepsJournals(Protocol):
    """A built-in model that has gained attributes. Inherit from it beside `SimulationModel`."""

    def without_hints(self, state: dict[str, Any]) -> dict[str, Any]:
        """Give the attributes that enter the fingerprint of a model that holds this one.

        Parameters
        ----------
        state : dict
            The attributes as they are pickled today.

        Returns
        -------
        dict
            Without those that have no bearing on the numbers. By default all of them.
        """
        return state

    @abstractmethod
    def as_in_first_release(self, state: dict[str, Any]) -> dict[str, Any]:
        """Give the attributes that release 0.1.0 put into the fingerprint of a model that held this one.

        Parameters
        ----------
        state : dict
            The attributes as they are pickled today.

        Returns
        -------
        dict
            Those of that release; `state` itself if its journals must not be used.
        """


class ParsedSource(Protocol):
    """A file or a notebook as the adapters read it."""

    tree: ast.Module

    def piece(self, literal: ast.expr) -> str | None:
        """The piece of its line by which `sets` names a literal."""

    def settings(self, path: Path) -> dict[str, int | float]:
        """The numbers of a settings file by key; none if `path` is no such file."""


@runtime_checkable
class Drafts(Protocol):
    """The class of an adapter for Python models, which helps ``simselect init`` to draft a study.

    Notes
    -----
    An `Adapter` cannot inherit from a protocol. Its class has these as class methods instead.
    """

    def read_source(self, path: Path) -> ParsedSource:
        """Read a Python file or a notebook as a study would.

        Parameters
        ----------
        path : Path
            The file.

        Returns
        -------
        object
            It has the syntax ``tree``; ``piece(literal)``, the text by which ``sets`` names a literal; and
            ``settings(path)``, the numbers of a settings file by key.

        Raises
        ------
        InputError
            A study could not run the file either.
        """

    def settable_constants(self, trees: Mapping[str, ast.Module]) -> list[tuple[str, str, ast.expr]]:
        """List the constants that a study can set.

        Parameters
        ----------
        trees : mapping of str to ast.Module
            The model's modules by name. Its own file is ``"__main__"``.

        Returns
        -------
        list of tuple
            The module, the name and the value of each.
        """

    def settable_options(self, tree: ast.Module) -> dict[str, ast.expr | None]:
        """List the command-line options that a study can set.

        Parameters
        ----------
        tree : ast.Module
            A script.

        Returns
        -------
        dict
            The default of each option by name; None if it has none.
        """
