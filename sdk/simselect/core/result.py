"""The answer to a selection."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from simselect.core.criteria import Constraint, Objective, constraint_from, objective_from
from simselect.core.design_result import DesignResult, Estimate, Verdict, from_known_fields

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

__all__ = ["DesignResult", "Estimate", "Guarantee", "Result", "Status", "Verdict"]

Status = Literal["certified", "infeasible", "stopped", "heuristic"]


@dataclass(frozen=True)
class Guarantee:
    """What a result guarantees.

    Attributes
    ----------
    confidence : float
        The probability that the statement holds, at least, under the procedure's assumptions.
    delta : float or None
        The difference in the objective that the statement allows; None if it has none. After a run that
        was stopped, it may be larger than the delta that was asked for. With several objectives it is that
        of the first simulated one, and ``details["deltas"]`` of the result has them all.
    statement : str
        The guarantee, in plain sentences.
    rarest_event : float or None
        The share of replications below which an event could have been missed, as reached by the selected
        design with the fewest. None where the outputs are exact or have a declared range, and in a result
        that was saved without it.
    provisional : bool
        A budget or a table ended before the replications that show a rare event had been made. The
        statement then holds only if the model has no such event. False in a result saved without it.
    """

    confidence: float
    delta: float | None
    statement: str
    rarest_event: float | None = None
    provisional: bool = False


@dataclass(frozen=True, repr=False)
class Result:
    """The answer to a selection. Print it for a table and an explanation.

    Attributes
    ----------
    status : str
        How the run ended.

        - "certified": the procedure finished, and `guarantee` says what holds.
        - "infeasible": no design was found to meet the constraints, and `selected` is empty.
        - "stopped": a budget, the end of a table, Ctrl-C or ``cancel`` came first. `selected` has the
          leaders so far, and `guarantee` is a weaker one or None.
        - "heuristic": there is no guarantee.
    procedure : str
        The name of the procedure.
    replications : int
        All that the result rests on, whether simulated now or taken from a journal.
    guarantee : Guarantee or None
        What holds, and with what probability. After a search, it covers the finalists only.
    selected : list of DesignResult
        The selected designs, best mean first. The guarantee is about the set, not this order.
    designs : list of DesignResult
        Every design that was simulated: the selected ones, then the others by their mean objective.
    warnings : list of str
        Sentences to read before acting on the result.
    objective : Maximize or Minimize
        The objective that was asked for; of several, the first.
    constraints : sequence of Constraint
        The constraints that were asked for.
    top : int
        How many designs were asked for.
    confidence : float
        The confidence that was asked for. ``guarantee.confidence`` is the one that holds.
    seed : int
        The study's seed.
    candidates : int
        How many designs the procedure was given; after a search, the finalists. `designs` lacks those
        that it never had to simulate.
    stop_reason : str or None
        Why the run was cut short, if its status is "stopped".
    search : str or None
        The name of the search method, if there was one.
    history : list of (int, float)
        The replications so far and the delta then certified. Empty if the procedure tracks none.
    details : dict
        "settings", which holds what is needed to repeat the run, and whatever the procedure, the search
        or the model adds.
    further_objectives : tuple of Maximize or Minimize
        Those after the first. If there are any, `selected` is the Pareto set, in the order of the first.

    Examples
    --------
    >>> import simselect as ss
    >>> def shop(design, streams):
    ...     return {"profit": 10 * design.staff + streams["demand"].normal()}
    >>> result = ss.select(shop, {"staff": [1, 2, 3]}, objective=ss.Maximize("profit", delta=1))
    >>> result.status, result.guarantee.confidence
    ('certified', 0.95)
    >>> best = result.selected[0]
    >>> best.variables, round(best.outputs["profit"].mean, -1)
    ({'staff': 3}, 30.0)
    >>> [design.verdict for design in result.designs]
    ['selected', 'not_better', 'not_better']
    >>> ss.Result.from_dict(result.to_dict()) == result
    True
    """

    status: Status
    procedure: str
    replications: int
    guarantee: Guarantee | None
    selected: list[DesignResult]
    designs: list[DesignResult]
    warnings: list[str]
    objective: Objective
    constraints: Sequence[Constraint]
    top: int
    confidence: float
    seed: int
    candidates: int
    stop_reason: str | None = None
    search: str | None = None
    history: list[tuple[int, float]] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    further_objectives: tuple[Objective, ...] = ()

    @property
    def objectives(self) -> list[Objective]:
        """All the objectives, in the order that they were given."""
        return [self.objective, *self.further_objectives]

    def to_dict(self) -> dict[str, Any]:
        """Write the result as strict JSON values, without NaN or Infinity.

        Returns
        -------
        dict
            A key for each attribute, with "objectives" in place of any `further_objectives`.
            Objectives and constraints have the keys of a study file.
        """
        several = {"objectives": [objective.to_dict() for objective in self.objectives]}
        return {name: value for name, value in vars(self).items() if name != "further_objectives"} | {
            "guarantee": asdict(self.guarantee) if self.guarantee else None,
            "selected": [design.to_dict() for design in self.selected],
            "designs": [design.to_dict() for design in self.designs],
            "warnings": list(self.warnings),
            "objective": self.objective.to_dict(),
            "constraints": [constraint.to_dict() for constraint in self.constraints],
            "history": [list(point) for point in self.history],
            "details": copy.deepcopy(self.details),
            **(several if self.further_objectives else {}),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Result:
        """Read what `to_dict` wrote.

        Parameters
        ----------
        data : mapping
            Keys that this release does not know are ignored.

        Returns
        -------
        Result
            The result, in which each constraint states the tolerance that was in force.
        """
        designs = [DesignResult.from_dict(design) for design in data["designs"]]
        rebuilt: dict[str, Any] = {
            "guarantee": from_known_fields(Guarantee, data["guarantee"]) if data["guarantee"] else None,
            "selected": designs[: len(data["selected"])],
            "designs": designs,
            "objective": objective_from(data["objective"]),
            "further_objectives": tuple(map(objective_from, data.get("objectives", [])[1:])),
            "constraints": [constraint_from(limit) for limit in data["constraints"]],
            "history": [tuple(point) for point in data["history"]],
            **{key: copy.deepcopy(data[key]) for key in ("warnings", "details") if key in data},
        }
        return from_known_fields(cls, {**data, **rebuilt})

    def __str__(self) -> str:
        from simselect.report.text import as_text

        return as_text(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from simselect.report.fragments import notebook_html

        return notebook_html(self)

    def to_pandas(self) -> pandas.DataFrame:
        """Make a table of the designs.

        Returns
        -------
        pandas.DataFrame
            A row for each of `designs`: its rank, variables, verdict and replications, and the columns
            NAME_mean, NAME_low and NAME_high for each output. A quantile has NAME for NAME_mean.
            NAME_uncorrected and NAME_nan_share follow where a design has them.

        Raises
        ------
        InputError
            The ``pandas`` extra is not installed.
        """
        from simselect.report.exports import as_frame

        return as_frame(self)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table of `to_pandas` to a CSV file. This needs no extra.

        Parameters
        ----------
        path : path
            The file to write or replace.

        Raises
        ------
        InputError
            The file cannot be written, or is a study file or a journal.
        """
        from simselect.report.exports import as_csv
        from simselect.report.saving import save

        save(path, as_csv(self))

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write an xlsx workbook, with a sheet for the designs and one for the answer.

        Parameters
        ----------
        path : path
            The file to write or replace.

        Raises
        ------
        InputError
            The file cannot be written, or is a study file or a journal; or the ``excel`` extra is missing.
        """
        from simselect.report.exports import as_workbook
        from simselect.report.saving import save

        save(path, as_workbook(self))

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Make the report: one page of HTML that loads nothing else.

        Parameters
        ----------
        path : path, optional
            A file to write it to as well.

        Returns
        -------
        str
            The page.

        Raises
        ------
        InputError
            The file cannot be written, or is a study file or a journal; or the ``report`` extra is missing.
        """
        from simselect.report.page import as_page
        from simselect.report.saving import save

        page = as_page(self)
        if path is not None:
            save(path, page.encode())
        return page

    def figures(self) -> dict[str, Figure]:
        """Draw the plots of the report.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
            New figures by name, such as "designs" and "replications". One with nothing to show is left out.

        Raises
        ------
        InputError
            The ``report`` extra is not installed.
        """
        from simselect.report.figures import charts

        return {chart.name: chart.figure for chart in charts(self)}
