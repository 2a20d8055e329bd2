"""What went wrong in one replication, and the error that tells the user."""

from __future__ import annotations

import signal
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simselect.core.arrays import Floats
from simselect.core.design import Design
from simselect.core.errors import InputError, ModelError, SimselectError
from simselect.core.model import Output
from simselect.core.problem import Problem
from simselect.core.scenarios import SCENARIO
from simselect.engine.journal.libraries import OUR_PACKAGES

CRASH_CAUSES = "The model crashed the interpreter, called exit, or ran out of memory."


@dataclass
class Failure:
    """A failure in plain text, since the exception itself may not survive pickling."""

    text: str
    bad_input: bool = False
    cause: BaseException | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"cause": None}

    def error(
        self, design: Design, replication: int, seed: int, names_scenario: bool = False
    ) -> SimselectError:
        """The error to raise for the replication that failed. An adapter's design may name its scenario."""
        error: SimselectError
        if self.bad_input:
            error = InputError(self.text)
        else:
            place = f"The model failed for {design}, in replication {replication} (seed {seed})"
            error = ModelError(f"{place}:\n{self.text}", design, replication, seed)
            own = dict(design)
            how = f", with the `fixed` values of {own.pop(SCENARIO)!r} in the model" if names_scenario else ""
            error.add_note(
                f"To rerun it alone{how}: simselect.replicate(model, {own!r}, {seed}, {replication})"
            )
        error.__cause__ = self.cause
        return error

    def of_record(self, design: Design, replication: int, places: Sequence[str]) -> ModelError:
        """The error for a replication that was read, and so cannot be run again. `places` name its line."""
        lines = [f"A replication of {design} cannot be used:", *places, self.text]
        return ModelError("\n".join(lines), design, replication)


def how_it_ended(code: int) -> str:
    """What happened to a process with this exit code."""
    return f"was ended by a signal ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"


def unused_column(name: str) -> str:
    """The cure for a variable of a design list that the model refuses."""
    return f"If '{name}' is a column of remarks in the file of designs, put # before its name there."


def failure_from(error: BaseException) -> Failure:
    """Describe an exception by the user's own traceback lines."""
    notes = "".join(f"\n{note}" for note in getattr(error, "__notes__", ()))
    if isinstance(error, SimselectError):
        return Failure(f"{error}{notes}", bad_input=isinstance(error, InputError))
    return Failure(user_traceback(error) + notes, cause=error)


def user_traceback(error: BaseException) -> str:
    """The traceback without our own frames. SimPy re-raises a copy, so the cause comes first."""
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in OUR_PACKAGES
    ]
    lines = traceback.StackSummary.extract(iter(frames)).format()
    if error.__cause__ is not None:
        earlier = user_traceback(error.__cause__)
        if type(error.__cause__) is type(error) and error.__cause__.args == error.args:
            return earlier
        lines.insert(0, f"{earlier}\nwhich led to:\n")
    if isinstance(error, SyntaxError):
        return "".join(lines + traceback.format_exception_only(error)).rstrip()
    return f"{''.join(lines)}{type(error).__name__}: {error}"


@dataclass(frozen=True)
class Requirements:
    """What the outputs of the objective and the constraints must be in every replication."""

    outputs: Mapping[str, Output]
    on_nan: str

    @classmethod
    def of(cls, problem: Problem) -> Requirements:
        """The requirements of a problem."""
        outputs = {name: problem.declared(name) for name in problem.wanted}
        return cls(outputs, problem.selection.on_nan)

    def first_fault(self, names: Sequence[str], values: Floats) -> tuple[int, Failure] | None:
        """The first row that breaks a requirement, and how."""
        faults = []
        for name, output in self.outputs.items() if len(values) else ():
            if name not in names:
                return 0, Failure(f"there is no output '{name}' among: {', '.join(names)}.")
            column = values[:, names.index(name)]
            bad = ~(np.abs(column) < 1e150)  # beyond this, a variance would overflow
            low, high = output.bounds
            if output.binary:
                bad |= (column != 0) & (column != 1)
            if low is not None:
                bad |= column < low - 1e-12 * abs(low)
            if high is not None:
                bad |= column > high + 1e-12 * abs(high)
            if self.on_nan != "error":  # to skip an infinite value would flatter the mean
                bad &= np.isfinite(column) if self.on_nan == "infeasible" else ~np.isnan(column)
            if bad.any():
                row = int(bad.argmax())
                faults.append((row, Failure(_complaint(name, output, float(column[row])))))
        return min(faults, key=lambda fault: fault[0], default=None)


def _complaint(name: str, output: Output, value: float) -> str:
    if not np.isfinite(value):
        skip = ', or on_nan = "skip" to leave such replications out of the mean' if np.isnan(value) else ""
        return (
            f"output '{name}' is {'NaN' if np.isnan(value) else value}; perhaps nothing finished in this "
            'run. Make the model give a number, or set on_nan = "infeasible" in [selection] to rule such '
            f"designs out{skip}."
        )
    if abs(value) >= 1e150:
        return f"output '{name}' is {value:g}, too large for statistics. Give it in larger units."
    declared = "0 or 1" if output.binary else f"within min = {output.min}, max = {output.max}"
    return f"output '{name}' is {value:g}, but is declared to be {declared}. Correct one or the other."
