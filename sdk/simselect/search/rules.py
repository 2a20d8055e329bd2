"""What a search can learn of the `where` rules and the limits on known outputs.

Comparisons that turn out linear guide the sampler. The rules themselves always decide what is allowed.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.core.criteria import Constraint
from simselect.core.design import Design
from simselect.core.expressions import Expression
from simselect.core.problem import Problem
from simselect.search.grid import Grid
from simselect.search.sequence_encodings import PermutationEncoding

_REMEMBERED = 200_000  # verdicts
_ROUNDING = 1e-10  # relative to the largest value that a comparison takes


@dataclass(frozen=True)
class _Condition:
    """A condition that holds where `excess` is at most 0, or below 0 if `strict`. It may give several."""

    excess: Callable[[Design], float | list[float]]
    strict: bool = False

    def at(self, design: Design) -> list[float]:
        try:
            excess = self.excess(design)
            return list(map(float, excess)) if isinstance(excess, list) else [float(excess)]
        except Exception:  # not a comparison of numbers, or a design that an earlier rule keeps away
            return [np.nan]


class Rules:
    """Which points are allowed. Every allowed point has `matrix @ point <= bounds`."""

    def __init__(self, problem: Problem, grid: Grid, rng: np.random.Generator) -> None:
        self._problem, self._grid = problem, grid
        self._verdicts: dict[bytes, Design | None] = {}
        limits = [c for c in problem.constraints if c.output in problem.known_names]
        self._texts = [rule.text for rule in problem.space.rules] + [str(limit) for limit in limits]
        #: The points of an explicit list of designs.
        self.listed = None if problem.space.listed is None else grid.points(problem.space.listed)
        self._members = None if self.listed is None else {point.tobytes() for point in self.listed}
        self._texts += [] if self.listed is None else ["being in the list of designs"]
        conditions = [_Condition(partial(_known_excess, problem, limit)) for limit in limits]
        for rule in problem.space.rules:
            opaque = _Condition(partial(_failure, rule))
            text = rule.expression.text if rule.expression else None
            conditions += _conditions(ast.parse(text, mode="eval").body) if text else [opaque]
        scattered = grid.repaired(rng.integers(grid.top + 1, size=(24, len(grid))), rng)
        probes = np.vstack([0 * grid.top, np.diag(grid.top), scattered])
        designs = [grid.design(point) for point in probes] if conditions else []
        for part, columns in grid.parts:
            if isinstance(part, PermutationEncoding):  # the places that the designs really have
                probes[:, columns] = probes[:, columns].argsort(kind="stable").argsort()
        fits = [_linear(condition, probes, designs, grid) for condition in conditions]
        rows = [*(row for fit in fits for row in fit or ()), *_totals(grid)]
        self.matrix: Floats = np.array([row for row, _ in rows]).reshape(-1, len(grid))
        self.bounds: Floats = np.array([bound for _, bound in rows])
        self._others = [condition for condition, fit in zip(conditions, fits, strict=True) if fit is None]

    def __str__(self) -> str:
        return "; ".join(f"{text:.77}..." if len(text) > 80 else text for text in self._texts)

    @property
    def linear(self) -> bool:
        """Whether the matrix seems to say all that the rules do."""
        return not self._others

    def design(self, point: Ints) -> Design | None:
        """The design at a point, or None if it is not allowed."""
        key = point.tobytes()
        if self._members is not None and key not in self._members:
            return None
        if key not in self._verdicts:
            if not self._grid.valid(point[None])[0]:
                return None
            if len(self._verdicts) >= _REMEMBERED:
                self._verdicts.clear()
            design = self._grid.design(point)
            allowed = self._problem.space.allows(design) and self._problem.meets_known_limits(design)
            self._verdicts[key] = design if allowed else None
        return self._verdicts[key]

    def allows(self, points: Ints, among: Bools | bool = True, *, quick: bool = False) -> Bools:
        """Which points pass, of those `among`. `quick` trusts the matrix where the rules seem linear."""
        passing: Bools = np.logical_and.reduce(points @ self.matrix.T <= self.bounds, axis=1) & among
        passing &= self._grid.valid(points)
        if self._texts and not (quick and self.linear):
            passing[passing] = [self.design(point) is not None for point in points[passing]]
        return passing

    def distance(self, points: Ints) -> Floats:
        """How badly each point breaks the rules: a guide towards the first allowed one."""
        excess = np.maximum(points @ self.matrix.T - self.bounds, 0)
        total: Floats = np.log1p(excess / np.abs(self.matrix).max(axis=1)).sum(axis=1)
        for row, point in enumerate(points if self._others else ()):
            design = self._grid.design(point)
            excesses = np.nan_to_num([e for condition in self._others for e in condition.at(design)], nan=1e9)
            total[row] += np.log1p(np.maximum(excesses, 0)).sum()
        return total


def _conditions(node: ast.expr, loops: str = "") -> Iterator[_Condition]:  # noqa: C901
    """The conditions that a rule joins by `and`, by `all` or in a chain, each with one side.

    `loops` are the `for` clauses of the `all` calls around the node.
    """

    def each(text: str) -> Expression:
        return Expression(f"[{text}{loops}]" if loops else text)

    def at_most(small: ast.expr, large: ast.expr, strict: bool) -> Iterator[_Condition]:
        low, high = f"({ast.unparse(small)})", f"({ast.unparse(large)})"
        texts = [f"{low} - {high}"]
        if inner := _argument(small, "abs"):
            texts = [f"{sign}({ast.unparse(inner)}) - {high}" for sign in ("", "-")]
        elif not loops and (inner := _argument(small, "max")):
            texts = [f"[_entry - {high} for _entry in ({ast.unparse(inner)})]"]
        elif not loops and (inner := _argument(large, "min")):
            texts = [f"[{low} - _entry for _entry in ({ast.unparse(inner)})]"]
        return (_Condition(each(text), strict) for text in texts)

    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        for part in node.values:
            yield from _conditions(part, loops)
    elif isinstance(items := _argument(node, "all"), ast.GeneratorExp | ast.ListComp):
        yield from _conditions(items.elt, loops + "".join(f" {ast.unparse(g)}" for g in items.generators))
    elif isinstance(node, ast.Compare) and all(
        isinstance(op, ast.Lt | ast.LtE | ast.Eq | ast.GtE | ast.Gt) for op in node.ops
    ):
        for left, op, right in zip([node.left, *node.comparators], node.ops, node.comparators, strict=False):
            if not isinstance(op, ast.Gt | ast.GtE):
                yield from at_most(left, right, isinstance(op, ast.Lt))
            if not isinstance(op, ast.Lt | ast.LtE):
                yield from at_most(right, left, isinstance(op, ast.Gt))
    elif loops:
        yield _Condition(each(f"not ({ast.unparse(node)})"))
    else:
        yield _Condition(partial(_failure, Expression(f"({ast.unparse(node)})")))


def _argument(node: ast.expr, function: str) -> ast.expr | None:
    """The only argument, if the node calls that function."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) == function and not node.keywords:
        return node.args[0] if len(node.args) == 1 and not isinstance(node.args[0], ast.Starred) else None
    return None


def _linear(
    condition: _Condition, probes: Ints, designs: list[Design], grid: Grid
) -> list[tuple[Floats, float]] | None:
    """Coefficients and bounds, if each excess is linear at every probe: origin, far ends, random points."""
    excesses = [condition.at(design) for design in designs]
    if len(set(map(len, excesses))) > 1 or getattr(condition.excess, "func", None) is _failure:
        return None
    fits = []
    for values in np.array(excesses).T:
        if not np.isfinite(values).all():
            return None
        rises = values[1 : len(grid) + 1] - values[0]
        row = np.concatenate([part.slopes(rises[columns]) for part, columns in grid.parts])
        constant, rounding = values[0] - probes[0] @ row, _ROUNDING * np.abs(values).max()
        if not row.any() or np.abs(constant + probes @ row - values).max() > rounding:
            return None
        fits.append((row, (-rounding if condition.strict else rounding) - constant))
    return fits or None


def _totals(grid: Grid) -> Iterator[tuple[Floats, float]]:
    """The fixed sizes of subsets, each as two linear rules."""
    for part, columns in grid.parts:
        for total in part.totals():
            row = np.zeros(len(grid))
            row[columns] = 1
            yield from ((row, total), (-row, -total))


def _known_excess(problem: Problem, limit: Constraint, design: Design) -> float:
    return max(limit.sign * (value - limit.limit) for value in problem.limited_values(limit, design))


def _failure(rule: Callable[[Design], object], design: Design) -> float:
    return float(not rule(design))
