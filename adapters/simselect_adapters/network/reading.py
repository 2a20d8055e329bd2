"""A network from a graph file, an edge list in a file, a list of edges, or a NetworkX graph."""

from __future__ import annotations

import difflib
import math
import os
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from simselect import InputError
from simselect.plugin import located, parse_value, read_table, suggestion
from simselect_adapters.network.graph import Edge, Network
from simselect_adapters.network.graph_files import Listing, Record, read_graph_file

_KEYS = ("from", "to", "cost", "reliability", "existing")
_OTHER_ENDS = {"from": "source", "to": "target"}
_YES = {"1", "1.0", "true", "yes", "y", "x", "existing"}
_NO = {"0", "0.0", "false", "no", "n", "", "none", "candidate", "new"}


def read_network(
    source: Any, folder: Path, terminals: Any, parallel: bool, defaults: Mapping[str, float]
) -> tuple[Network, bool]:
    """The network, and whether its edges have costs. `defaults` stand in for what an edge lacks."""
    nodes: list[str] = []
    if isinstance(source, str | os.PathLike):
        path = folder / source
        nodes, records, meant = read_graph_file(path) or Listing([], _from_table(path, defaults))
        parallel = parallel or meant
    elif hasattr(source, "is_directed"):
        if source.is_directed():
            raise InputError(
                "edges: the graph is directed, but edges work both ways. Pass graph.to_undirected()."
            )
        nodes = [str(node) for node in source]
        records = [(f"edge {a}-{b}", {**data, "from": a, "to": b}) for a, b, data in source.edges(data=True)]
        parallel = parallel or source.is_multigraph()
    else:
        records = _from_list(source)
    if not records:
        raise InputError(f"edges: {source} has no edges. Give at least one.")

    priced = "cost" in defaults or any(record.get("cost") is not None for _, record in records)
    edges = []
    for place, record in records:
        with located(place):
            edges.append(_edge(record, priced, defaults))
    nodes = list(dict.fromkeys([*nodes, *(node for edge in edges for node in edge[:2])]))
    edges = _named(edges, [place for place, _ in records], parallel)
    return Network(tuple(nodes), tuple(edges), _terminals(terminals, nodes)), priced


def _from_table(path: Path, defaults: Mapping[str, float]) -> list[Record]:
    table = read_table(path, expect=_KEYS[2:], text=[*_OTHER_ENDS, *_OTHER_ENDS.values()])
    needed = {"reliability"} - defaults.keys()
    columns = {name: name for name in _KEYS if name in table.columns or name in needed}
    for end, other in _OTHER_ENDS.items():
        columns[end] = other if end not in table.columns and other in table.columns else end
    cells = {key: (table.amounts if key == "cost" else table.column)(name) for key, name in columns.items()}
    for name in set(table.columns) - set(columns.values()):
        if meant := difflib.get_close_matches(name.lower(), set(_KEYS) - set(columns), n=1, cutoff=0.65):
            raise InputError(f"{table.place}: the column '{name}' is not used. Did you mean '{meant[0]}'?")
    spellings: dict[str, str] = {}
    for line, *ends in zip(table.lines, cells["from"], cells["to"], strict=True):
        for node in filter(None, ends):
            folded = " ".join(unicodedata.normalize("NFKC", node).casefold().split()).rstrip(".")
            if (first := spellings.setdefault(folded, node)) != node:
                raise InputError(
                    f"{table.place}, line {line}: the nodes '{first}' and '{node}' look the same. "
                    "Spell one node one way, and give two nodes clearly different names."
                )
    return [
        (f"{table.place}, line {line}", {key: column[row] for key, column in cells.items()})
        for row, line in enumerate(table.lines)
    ]


def _from_list(source: Any) -> list[Record]:
    if not isinstance(source, list | tuple) or not all(isinstance(record, Mapping) for record in source):
        raise InputError(
            f"edges is {source!r:.60}. Give a file name, a NetworkX graph, or a list of tables with the keys "
            f"{', '.join(_KEYS)}."
        )
    records = [(f"edges[{number}]", record) for number, record in enumerate(source, start=1)]
    for place, record in records:
        if unknown := record.keys() - set(_KEYS):
            key = min(unknown, key=str)
            raise InputError(f"{place}: unknown key '{key}'. {suggestion(str(key), _KEYS)}")
    return records


def _edge(record: Mapping[str, Any], priced: bool, defaults: Mapping[str, float]) -> Edge:
    if record.get("from") is None or record.get("to") is None:
        raise InputError("an edge needs both 'from' and 'to'. Name its two nodes.")
    start, end = str(record["from"]), str(record["to"])
    if start == end:
        raise InputError(f"the edge joins '{start}' to itself. Correct or remove it.")
    existing = str(record.get("existing")).lower()
    if existing not in _YES | _NO:
        raise InputError(f"'existing' is {record['existing']!r}. Write yes or no.")
    reliability = _number(record, "reliability", defaults)
    if reliability > 1:
        raise InputError(f"'reliability' is {reliability:g}. Write a chance up to 1, such as 0.99 or 99%.")
    free = not priced or (existing in _YES and record.get("cost") is None)
    return Edge(start, end, 0.0 if free else _number(record, "cost", defaults), reliability, existing in _YES)


def _number(record: Mapping[str, Any], key: str, defaults: Mapping[str, float]) -> float:
    value = defaults.get(key) if record.get(key) is None else record[key]
    if value is None:
        raise InputError(f"'{key}' is missing. Give it, or set default_{key} for the edges that have none.")
    if key == "reliability" and isinstance(value, str) and value.endswith("%"):
        percent = parse_value(value[:-1])
        value = round(percent / 100, 15) if isinstance(percent, int | float) else value
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"'{key}' is {value!r:.60}. Write a plain number from 0 up, with no unit.")
    return float(value)


def _named(edges: Sequence[Edge], places: Sequence[str], parallel: bool) -> list[Edge]:
    """Give each candidate its variable. A repeated pair is more often a mistake than a second cable."""
    firsts: dict[tuple[frozenset[str], bool], str] = {}
    uses: Counter[str] = Counter()
    named = []
    for edge, place in zip(edges, places, strict=True):
        name = f"{edge.start}-{edge.end}"
        first = firsts.setdefault((frozenset(edge[:2]), edge.existing), place)
        if first != place and not parallel:
            raise InputError(
                f"{place}: the edge {name} is also at {first}. An edge works both ways, so list it once; "
                "if these are two edges side by side, set parallel_edges = true."
            )
        if not edge.existing:
            uses[name] += 1
            edge = edge._replace(variable=name if uses[name] == 1 else f"{name}#{uses[name]}")
        named.append(edge)
    return named


def _terminals(terminals: str | Iterable[Any], nodes: Sequence[str]) -> tuple[int, ...]:
    positions = {node: number for number, node in enumerate(nodes)}
    names = nodes if terminals == "all" else list(dict.fromkeys(str(node) for node in terminals))
    for name in names:
        if name not in positions:
            raise InputError(f"terminals: '{name}' is not a node. {suggestion(name, nodes)}")
    if len(names) < 2:
        raise InputError('terminals: list at least two nodes, or write "all".')
    return tuple(positions[name] for name in names)
