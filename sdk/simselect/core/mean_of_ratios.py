"""Find the expressions that divide one random output by another. Their mean is seldom what is meant."""

from __future__ import annotations

import ast
import json
import re
from collections.abc import Iterator, Mapping

from simselect.core.expressions import Expression
from simselect.core.problem import Problem
from simselect.core.scenarios import shared_names

#: These leave a replication's ratio much as it is. A statistic or a comparison makes something else of it.
_PASSING = {"min", "max", "abs", "round", "float"}


def mean_of_ratios_warnings(problem: Problem, varies: Mapping[str, bool]) -> Iterator[str]:
    """One for each such output behind a mean in the question. `varies` has what replications have shown."""
    # A quantile of each replication's own ratio is a fair question.
    waiting = [] if problem.deterministic else [c.output for c in problem.criteria if c.quantile is None]
    seen, randomness = set(problem.known_names), _Randomness(problem, varies)
    while waiting:
        name = waiting.pop(0)
        if name in seen or (text := problem.declared(name).expression) is None:
            continue
        seen.add(name)
        tree = ast.parse(text.strip(), mode="eval").body
        nodes = list(_averaged(tree))
        waiting += [node.id for node in nodes if isinstance(node, ast.Name)]
        if division := next(filter(randomness.divides, nodes), None):
            assert isinstance(division, ast.BinOp)
            yield _warning(name, text.strip(), division, _as_fraction(tree, division, randomness))


class _Randomness:
    """Tells which parts of an expression may differ between the replications of a design."""

    def __init__(self, problem: Problem, varies: Mapping[str, bool]) -> None:
        self._problem, self._varies = problem, varies
        fixed = getattr(problem.adapter, "fixed", None) or ()
        self._exact = {
            *problem.space.variables,
            *problem.known_names,
            *shared_names(problem.scenarios),
            *fixed,
        }

    def divides(self, node: ast.expr) -> bool:
        """Whether it is a division with randomness on both sides."""
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)):
            return False
        return self.has(node.left) and self.has(node.right)

    def has(self, node: ast.expr) -> bool:
        """Whether it has any."""
        text = ast.unparse(node)
        if text in self._exact:
            return False
        if (seen := self._varies.get(text.removeprefix("result."))) is not None:
            return seen
        if isinstance(node, ast.BinOp):
            return self.has(node.left) or self.has(node.right)
        expression = Expression(text)
        names = {*expression.foreign_names(self._exact), *expression.value_names & self._varies.keys()}
        if isinstance(node, ast.Attribute) and names:
            names = {node.attr}
        # A name in capitals that is no output is, by Python's custom, a constant of the model.
        return any(self._varies.get(name, not name.isupper()) for name in names - self._exact)


def _averaged(node: ast.expr) -> Iterator[ast.expr]:
    """`node`, and the parts of it whose value goes into its own."""
    yield node
    match node:
        case ast.BinOp(left=left, right=right) | ast.IfExp(body=left, orelse=right):
            parts = [left, right]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
            parts = [operand]
        case ast.Call(func=ast.Name(id=function), args=parts) if function in _PASSING:
            pass
        case _:
            parts = []
    for part in parts:
        yield from _averaged(part)


def _as_fraction(node: ast.expr, division: ast.BinOp, randomness: _Randomness) -> ast.expr | None:
    """The numerator of `node` over the denominator of `division`, if it is that scaled or shifted."""
    if node is division:
        return division.left
    if isinstance(node, ast.IfExp) and ast.unparse(division.right) in ast.unparse(node.test):
        # It only guards against dividing by 0, which a ratio of means does not need.
        return _as_fraction(node.body, division, randomness) or _as_fraction(
            node.orelse, division, randomness
        )
    if not isinstance(node, ast.BinOp):
        return None
    for inner, other in ((node.left, node.right), (node.right, node.left)):
        if (numerator := _as_fraction(inner, division, randomness)) is None or randomness.has(other):
            continue
        if isinstance(node.op, ast.Add | ast.Sub):
            is_one = isinstance(other, ast.Constant) and other.value == 1
            other = division.right if is_one else ast.BinOp(other, ast.Mult(), division.right)
        elif not (isinstance(node.op, ast.Mult) or (isinstance(node.op, ast.Div) and inner is node.left)):
            return None
        return (
            ast.BinOp(numerator, node.op, other)
            if inner is node.left
            else ast.BinOp(other, node.op, numerator)
        )
    return None


def _warning(name: str, text: str, division: ast.BinOp, numerator: ast.expr | None) -> str:
    """`numerator` is None where the division is only a part of the output."""
    ratio = name if numerator else f"{name}_ratio"
    denominator = division.right
    match denominator:  # a guard against dividing by 0 would add to its mean
        case ast.Call(func=ast.Name(id="max"), args=[own, ast.Constant()] | [ast.Constant(), own]):
            denominator = own
    lines, parts = [], []
    for role, node in (("numerator", numerator or division.left), ("denominator", denominator)):
        parts.append(node.id if isinstance(node, ast.Name) else f"{name}_{role}")
        if not isinstance(node, ast.Name):
            lines.append(f"{_key(parts[-1])} = {_quoted(ast.unparse(node))}")
    lines.append(f"{_key(ratio)} = {{ ratio = [{', '.join(map(_quoted, parts))}] }}")
    use = "" if numerator else f", and give '{ratio}' a limit or an objective of its own"
    return (
        f"The output '{name}' is {text}, so its mean is a mean of ratios: a replication with a small "
        f"{ast.unparse(denominator)} counts as much as one with a large one. For the ratio of the totals, "
        f"use `ratio` under [outputs]{use}: {'; '.join(lines)}"
    )


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
