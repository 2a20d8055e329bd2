"""Read one replication's result as named numbers."""

from __future__ import annotations

import builtins
import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simselect.core.arrays import Floats
from simselect.core.design import Design
from simselect.core.errors import ModelError, suggestion
from simselect.core.expressions import HELPERS, STRICT_STATISTICS, Blanks, Expression
from simselect.core.outputs import MISSING, as_number, class_names, flatten, named_parts, read_off
from simselect.core.problem import Problem, known_values
from simselect.core.protocols import BLANKS


class OutputExtractor:
    """Flattens a result, evaluates the output expressions on it, and insists on the outputs in use."""

    def __init__(self, problem: Problem, told: bool = False) -> None:
        self._told = told  # a host may hand in an expression's value in place of its inputs
        self._echoes = problem.variable_outputs
        self._model = problem.model
        self._wanted = problem.wanted
        self._stops_at_nan = problem.selection.on_nan not in ("infeasible", "skip")
        self._names = problem.result_names
        self._expressions = problem.expressions
        reads_known = any(
            expression.names & problem.known_names for expression in problem.expressions.values()
        )
        self._formulas = problem.formulas if reads_known else None

    def is_complete(self, names: Sequence[str]) -> bool:
        """Whether numbers with these names need no reading."""
        return not (self._expressions or set(self._echoes) & set(names)) and set(self._wanted) <= set(names)

    def numbers(self, design: Design, result: Any) -> dict[str, float]:  # noqa: C901
        """The named numbers of one result. Raises `ModelError`."""
        names = self._names
        if type(result) is not dict and not (names or self._expressions) and as_number(result) is not None:
            names = self._wanted
        parts = named_parts(result, names)
        numbers = flatten(parts)
        blanks = parts.get(BLANKS)
        for name in self._echoes:
            if name in numbers and numbers[name] != design[name]:
                raise ModelError(
                    f"'{name}' is both a variable and an output. To mean the output, declare it under "
                    f'outputs, as {name} = {{}}; to mean the variable, use an output chosen = "{name}".'
                )
        if self._expressions:
            known = {} if self._formulas is None else known_values(self._model, self._formulas, design)
            scope = {**parts, **known, "result": result}
            for name, expression in self._expressions.items():
                if self._told and name in numbers and name not in expression.names:
                    continue
                scope |= {} if type(result) is dict else _attributes(expression, result, {*scope, *design})
                try:
                    value = expression(design, scope)
                except Exception as error:
                    raise ModelError(
                        f"the expression of output '{name}', {expression.text}, raised "
                        f"{type(error).__name__}: {error}. The model gave: {_listing(parts, result)}."
                    ) from None
                numbers[name] = scope[name] = _number(name, value)
                if math.isnan(numbers[name]) and not blanks:
                    blanks = _blanks_in(name, expression, design, scope)
        for name in self._wanted:
            if name not in numbers:
                value = parts[name] if name in parts else read_off(result, name)
                if value is MISSING:
                    has = [*numbers, *class_names(result)]
                    found = suggestion(name, has) if has else f"It gave: {_listing(parts, result)}."
                    raise ModelError(f"the model gave no output '{name}'. {found}")
                numbers[name] = _number(name, value)
            if blanks and self._stops_at_nan and math.isnan(numbers[name]):
                source = name if name in blanks else next(iter(blanks))
                raise ModelError(
                    f"output '{name}' is NaN: {blanks[source]} values are missing in the expression of "
                    f"'{source}', as for entities that have not finished. To leave them out, put "
                    "skip_blanks(...) around the values, as in mean(skip_blanks(waits))."
                )
        for name in () if self._wanted else class_names(result):  # a lone replication, to look at the model
            with contextlib.suppress(ModelError):
                numbers = flatten({name: read_off(result, name)}) | numbers
        return numbers


def as_columns(rows: Sequence[dict[str, float]]) -> tuple[list[str], Floats]:
    """Rows of named numbers as names and a matrix, with NaN where a row lacks a name."""
    names = list({name: None for row in rows for name in row})
    values = np.array([[row.get(name, np.nan) for name in names] for row in rows], dtype=np.float64)
    return names, values.reshape(len(rows), len(names))


def _attributes(expression: Expression, result: Any, known: set[str]) -> dict[str, Any]:
    """The properties, methods and class attributes of a result that an expression uses."""
    called = expression.names - expression.value_names
    names = (
        n for n in expression.names - known if n not in called or not (n in HELPERS or hasattr(builtins, n))
    )
    return {name: value for name in names if (value := read_off(result, name)) is not MISSING}


def _blanks_in(name: str, expression: Expression, design: Design, scope: dict[str, Any]) -> dict[str, str]:
    try:
        expression(design, STRICT_STATISTICS | scope)
    except Blanks as blanks:
        return {name: str(blanks)}
    except Exception:  # it has been evaluated once, and may have used up an iterator
        pass
    return {}


def _number(name: str, value: Any) -> float:
    number = as_number(value)
    if number is None:
        listed = hasattr(value, "__len__") and not isinstance(value, str)
        cure = ' To average it, define an output such as "mean(...)".' if listed else ""
        if callable(value):
            cure = f' To call it, define an output such as {name} = "{name}()".'
        elif inner := list(flatten({name: value})):
            cure = f" Name one of its numbers: {', '.join(inner[:10])}."
        raise ModelError(f"output '{name}' is {value!r:.60}, not a number.{cure}")
    return number


def _listing(parts: Mapping[Any, Any], result: Any) -> str:
    return ", ".join(map(str, list(parts)[:30])) if parts else f"{result!r:.80}"
