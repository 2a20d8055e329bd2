"""Which hash seeds would show that a model depends on the order of a set."""

from __future__ import annotations

import ast
import functools
import json
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator

#: Workers have 0.
_CANDIDATES = range(1, 9)
_MOST_SEEDS, _MOST_GROUPS = 3, 200
_ORDERS = "import json, sys; print(json.dumps([list(set(group)) for group in json.load(sys.stdin)]))"


def revealing_hash_seeds(trees: Iterable[ast.AST]) -> list[int]:
    """A set of two texts has the same order under half of all seeds, so one seed is often not enough.

    These put each group of texts that the source writes out into another order. Texts that come from data
    are unknown, so a model that makes a set of unknown texts gets as many seeds as may be tried.
    """
    nodes = [node for tree in trees for node in ast.walk(tree)]
    makers = [node for node in nodes if _makes_a_set(node)]
    if not makers:
        return [1]
    written = [group for node in makers if isinstance(node, ast.Set) for group in _groups([node])]
    is_known = len(written) == len(makers)
    groups = (written if is_known else list(_groups(nodes)))[:_MOST_GROUPS]
    try:
        usual = _orders(groups, 0)
        seeds = _covering(groups, usual)
    except (OSError, ValueError, subprocess.SubprocessError):
        seeds = []
    if is_known and seeds:
        return seeds
    return list(dict.fromkeys([*seeds, *_CANDIDATES]))[: max(len(seeds), _MOST_SEEDS - 1)]


def _covering(groups: list[list[str]], usual: list[list[str]]) -> list[int]:
    """Few seeds, of which at least one reorders each group."""
    left = set(range(len(groups)))
    seeds: list[int] = []
    for seed in _CANDIDATES:
        if not left or len(seeds) == _MOST_SEEDS:
            break
        orders = _orders(groups, seed)
        if changed := {number for number in left if orders[number] != usual[number]}:
            left -= changed
            seeds.append(seed)
    return seeds


def _makes_a_set(node: ast.AST) -> bool:
    if isinstance(node, ast.Set):
        return not all(isinstance(item, ast.Constant) and type(item.value) is not str for item in node.elts)
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id in ("set", "frozenset")
    return isinstance(node, ast.SetComp)


def _groups(nodes: Iterable[ast.AST]) -> Iterator[list[str]]:
    for node in nodes:
        items = getattr(node, "elts", None) or getattr(node, "keys", ())
        texts = [item.value for item in items if isinstance(item, ast.Constant) and type(item.value) is str]
        if len(set(texts)) > 1:
            yield texts


def _orders(groups: list[list[str]], seed: int) -> list[list[str]]:
    orders: list[list[str]] = json.loads(_ask_python(json.dumps(groups), seed)) if groups else []
    return orders


@functools.lru_cache(maxsize=64)
def _ask_python(groups: str, seed: int) -> bytes:
    """The model of each scenario asks the same."""
    return subprocess.run(
        [sys.executable, "-S", "-c", _ORDERS],
        input=groups.encode(),
        env={**os.environ, "PYTHONHASHSEED": str(seed)},
        capture_output=True,
        check=True,
        timeout=20,
    ).stdout
