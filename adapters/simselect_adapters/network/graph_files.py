"""Networks in GraphML, in GML, and in the native format of the Survivable Network Design library, SNDlib."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from simselect import InputError
from simselect.plugin import decode, parse_value, read_text, require

#: Where an edge was written, and what was written.
Record = tuple[str, Mapping[str, Any]]

_ATTRIBUTES = ("cost", "reliability", "existing")
_GML_START = re.compile(r'\A(?:\s|#[^\n]*\n|\w+[ \t]+(?:"[^"]*"|[\w.]+)\s)*+graph\s*\[')
_GML_PAIR = re.compile(r'#[^\n]*|\b([^\W\d]\w*+)\s+("[^"]*"|[^\s\[\]"#]+)')
_SNDLIB_LINK = re.compile(r"[^\s(]+\s*\(\s*(\S+)\s+([^\s)]+)\s*\)([^()]*)\(([^()]*)\)")
_DIRECTED = "{}: the graph is directed, but edges work both ways. If yours do, list each once and write {}."


class Listing(NamedTuple):
    """What a source lists. `parallel` if it is meant when it joins two nodes twice."""

    nodes: list[str]
    edges: list[Record]
    parallel: bool = False


def read_graph_file(path: Path) -> Listing | None:
    """The network in a file, whose contents tell its format. None if it is none of these formats."""
    try:
        with path.open("rb") as stream:
            start = decode(stream.read(20_000), str(path), lenient=True).lstrip()
    except OSError:
        return None  # the table reader says why
    reader: Callable[[str, str], Listing]
    if re.match(r"<(\?xml|!|\w+[^>]*xmlns|graphml)", start):
        reader = _graphml
    elif re.search(r"^\s*(\?SNDlib|NODES\s*\(\s*$)", start, re.MULTILINE):
        reader = _sndlib
    elif _GML_START.match(start) or path.suffix.lower() == ".gml":
        reader = _gml
    else:
        return None
    declared = re.match(r"<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", start, re.IGNORECASE)
    return reader(read_text(path, encoding=declared[1] if declared else None).rstrip("\0\x1a"), str(path))


def _graphml(text: str, place: str) -> Listing:
    """NetworkX's reader would drop nested graphs, keys' defaults, and parallel edges that share an id."""
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{place} is not valid XML ({error}). Export it again.") from None
    if root.tag.rpartition("}")[2] != "graphml":
        raise InputError(f"{place} is XML but not GraphML. Save it as GraphML, GML, native SNDlib or CSV.")
    if len(root.findall("{*}graph")) != 1 or root.find(".//{*}hyperedge") is not None:
        raise InputError(f"{place} must hold one graph, with no hyperedges. Remove the rest.")
    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}

    def attributes(element: ElementTree.Element, kind: str) -> dict[str, str]:
        own = [key for key in keys if key.get("for", "all") in (kind, "all")]
        found = {names[key.get("id")]: text for key in own if (text := key.findtext("{*}default"))}
        for data in element.findall("{*}data"):
            if data.get("key") not in names:
                raise InputError(f"{place}: the key '{data.get('key')}' is not declared. Export it again.")
            drawn = data.findtext(".//{*}NodeLabel")  # yEd
            found |= {"label": drawn} if drawn else {names[data.get("key")]: data.text or ""}
        return found

    edges = []
    for graph in root.findall(".//{*}graph"):
        for edge in graph.findall("{*}edge"):
            if edge.get("directed", str(graph.get("edgedefault") == "directed")).lower() in ("true", "1"):
                raise InputError(_DIRECTED.format(place, 'edgedefault="undirected"'))
            edges.append((edge.get("source"), edge.get("target"), attributes(edge, "edge")))
    ends = {end for edge in edges for end in edge[:2]}
    nodes = [
        (node.get("id"), attributes(node, "node"))
        for node in root.findall(".//{*}node")
        if node.find("{*}graph") is None or node.get("id") in ends  # a group is only a frame around nodes
    ]
    return _listing(nodes, edges, place)


def _gml(text: str, place: str) -> Listing:
    networkx = require("networkx", "report")
    # NetworkX refuses parallel edges that the file does not announce.
    text = _GML_START.sub(lambda start: f"{start[0]} multigraph 1 ", _GML_PAIR.sub(_plain_pair, text))
    try:
        graph = networkx.parse_gml(text, label=None)
    except (networkx.NetworkXError, AttributeError, IndexError, TypeError, RecursionError) as error:
        raise InputError(f"{place} is not valid GML ({error!s:.200}). Export it again.") from None
    if graph.is_directed():
        raise InputError(_DIRECTED.format(place, "directed 0"))
    return _listing(list(graph.nodes(data=True)), graph.edges(data=True), place)


def _plain_pair(pair: re.Match[str]) -> str:
    """NetworkX reads 1e+03 as 1, and refuses Gephi's bare words, blank lines in a text and repeated keys."""
    key, value = pair.groups()
    lines = "\n" * pair[0].count("\n")
    if key is None or key == "key" or key.startswith("_"):
        return lines
    if not re.fullmatch(r"[-+]?\d+", value):
        value = '"{}"'.format(" ".join(value.strip('"').split("\n")))
    return f"{key} {value}{lines}"


def _listing(
    nodes: list[tuple[Any, dict[str, Any]]], edges: Iterable[tuple[Any, Any, dict[str, Any]]], place: str
) -> Listing:
    """Nodes go by their labels, and two with the same label stay two."""
    labels = {}
    for node, data in nodes:
        given = {key.lower(): str(value).strip() for key, value in data.items()}
        labels[node] = given.get("label") or given.get("name") or str(node)
    uses = Counter(labels.values())
    names = {node: label if uses[label] == 1 else f"{label} ({node})" for node, label in labels.items()}
    if len(set(names.values())) < len(nodes):
        raise InputError(f"{place}: two nodes have the same id or name. Give each its own.")
    records: list[Record] = []
    for number, (start, end, data) in enumerate(edges, start=1):
        if unknown := {start, end} - names.keys():
            node = min(unknown, key=str)
            raise InputError(f"{place}, edge {number}: there is no node '{node}'. Add it, or correct the id.")
        if start != end:  # a loop connects nothing
            where = f"{place}, edge {names[start]}-{names[end]}"
            records.append((where, {"from": names[start], "to": names[end], **_values(data, where)}))
    return Listing(list(names.values()), records, parallel=True)


def _values(data: Mapping[str, Any], place: str) -> dict[str, Any]:
    """The attributes that matter. A misspelt one would silently give way to a default."""
    given = {name.strip().lower(): value for name, value in data.items()}
    for name in given.keys() - set(_ATTRIBUTES):
        if meant := difflib.get_close_matches(name, set(_ATTRIBUTES) - given.keys(), n=1, cutoff=0.8):
            raise InputError(f"{place}: the attribute '{name}' is not used. Did you mean '{meant[0]}'?")
    values = {name: given[name] for name in _ATTRIBUTES if name in given}
    values = {name: parse_value(v, ".") if isinstance(v, str) else v for name, v in values.items()}
    return {name: value for name, value in values.items() if value == value}  # igraph writes NaN for none


def _sndlib(text: str, place: str) -> Listing:
    nodes: list[str] = []
    links: list[tuple[str, dict[str, Any]]] = []
    section = None
    for number, whole in enumerate(text.split("\n"), start=1):
        line, where = whole.partition("#")[0].strip(), f"{place}, line {number}"
        if section is None:
            section = opened[1] if (opened := re.fullmatch(r"([A-Z_]+)\s*\(", line)) else None
        elif line == ")":
            section = None
        elif line and section == "NODES":
            nodes.append(re.split(r"[\s(]", line)[0])
        elif line and section == "LINKS":
            links.append((where, _link(line, nodes, where)))
    if section in ("NODES", "LINKS"):
        raise InputError(f"{place} ends inside its {section} section. Fetch the whole file.")
    if all(link["existing"] for _, link in links):  # there would be nothing to choose
        links = [(where, link | {"existing": False}) for where, link in links]
    return Listing(nodes, list(links))


def _link(line: str, nodes: list[str], place: str) -> dict[str, Any]:
    """Building a link costs its setup and its cheapest module."""
    match = _SNDLIB_LINK.fullmatch(line)
    try:
        if match is None:
            raise ValueError
        installed, _, _, setup = map(float, match[3].split())
        modules = match[4].split()
        costs = [float(cost) for _, cost in zip(modules[::2], modules[1::2], strict=True)]
    except ValueError:
        raise InputError(
            f"{place}: this is not a link. Write: name ( node node ), four numbers, ( capacity cost ... )."
        ) from None
    if unknown := {match[1], match[2]} - set(nodes):
        raise InputError(f"{place}: '{min(unknown)}' is not among the NODES. Add it, or correct the name.")
    cost = setup + min(costs, default=0)
    return {
        "from": match[1],
        "to": match[2],
        "existing": installed > 0,
        "cost": cost if cost or costs else None,
    }
