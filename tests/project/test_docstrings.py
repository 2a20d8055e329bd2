"""Everything public has a numpydoc docstring that agrees with the code, and whose examples run."""

import ast
import dataclasses
import doctest
import functools
import inspect
import json
import re
import textwrap
from typing import Protocol

import pytest
from numpydoc.docscrape import NumpyDocString
from pydantic import Field

import simselect
from simselect import plugin, testing
from simselect.core.adapter import ADAPTERS
from simselect.core.criteria import Objective
from simselect.procedures.registry import PROCEDURES
from simselect.procedures.samples import Ledger, Request
from simselect.search import SEARCHES
from simselect.trials.scores import Score, TrialResult

HANDED_BACK = [Objective, TrialResult, Score, Request, Ledger]

# The engine makes an Explorer, and its other members serve the built-in search methods alone.
ONLY = {plugin.Explorer: {"rng", "top", "ordered", "start", "details", "room", "random", "near", "rank"}}


def public(kind, names):
    names = {name for name in names if name == "__call__" or not name.startswith(("_", "model_"))}
    return ONLY.get(kind, names) & names


def is_ours(item):
    return item.__module__.partition(".")[0] in ("simselect", "simselect_adapters")


def members(kind):
    """The public methods and properties of a class, by name, without those of libraries."""
    owners = [owner for owner in reversed(kind.__mro__) if is_ours(owner)]
    found = {name: member for owner in owners for name, member in vars(owner).items()}
    return {
        name: getattr(kind, name)
        for name, member in found.items()
        if (inspect.isroutine(member) or isinstance(member, property | functools.cached_property))
        and name in public(kind, found)
    }


def attributes(kind):
    """The public fields and class variables of a class, and what its constructor sets."""
    names = set()
    for owner in filter(is_ours, kind.__mro__):
        names |= set(inspect.get_annotations(owner))
        if "__init__" in vars(owner) and not dataclasses.is_dataclass(owner):
            nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(owner.__init__))))
            stored = [
                node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            ]
            names |= {node.attr for node in stored if ast.unparse(node.value) == "self"}
    return public(kind, names)


def parsed(item):
    return NumpyDocString(inspect.getdoc(item) or "")


def entries(item, *sections):
    """The names that are explained in those sections. One entry may be for "low, high"."""
    listed = [entry for section in sections for entry in parsed(item)[section] if entry.desc]
    return {name.strip("* ") for entry in listed for name in entry.name.split(",")}


def arguments(function):
    return set(inspect.signature(function).parameters) - {"self"}


def name_of(item):
    return item.__name__


EXPORTED = [getattr(module, name) for module in (simselect, plugin, testing) for name in module.__all__]
# The other names are aliases of types, which cannot have a docstring.
CLASSES = [item for item in EXPORTED + HANDED_BACK if inspect.isclass(item)]
FUNCTIONS = [item for item in EXPORTED if inspect.isfunction(item)]
MEMBERS = {f"{kind.__name__}.{name}": member for kind in CLASSES for name, member in members(kind).items()}
PUBLIC = {name_of(item): item for item in CLASSES + FUNCTIONS} | MEMBERS
CALLED = {name: item for name, item in PUBLIC.items() if inspect.isfunction(item) or inspect.ismethod(item)}
ADAPTER_CLASSES, PROCEDURE_CLASSES, SEARCH_CLASSES = (
    list(filter(is_ours, registry.loadable().values())) for registry in (ADAPTERS, PROCEDURES, SEARCHES)
)
BUILT_IN = ADAPTER_CLASSES + PROCEDURE_CLASSES + SEARCH_CLASSES
EVERYTHING = PUBLIC | {name_of(kind): kind for kind in BUILT_IN}


def test_everything_public_begins_with_a_sentence_on_one_line():
    faults = [
        name
        for name, item in EVERYTHING.items()
        if not re.fullmatch(r".+\.", "\n".join(parsed(item)["Summary"]))
    ]
    inherited = [
        kind
        for kind in CLASSES + BUILT_IN
        if not kind.__doc__ or kind.__doc__.startswith(f"{kind.__name__}(")
    ]
    assert (faults, inherited) == ([], [])


@pytest.mark.parametrize("name", CALLED)
def test_a_function_explains_its_parameters_and_what_it_returns(name):
    function = CALLED[name]
    assert entries(function, "Parameters") == arguments(function)
    explained = [
        entry for section in ("Returns", "Yields") for entry in parsed(function)[section] if entry.desc
    ]
    assert bool(explained) == (inspect.signature(function).return_annotation not in (None, "None"))


@pytest.mark.parametrize("kind", CLASSES, ids=name_of)
def test_a_class_explains_its_parameters_and_attributes(kind):
    own = entries(kind, "Parameters", "Attributes")
    constructor = None if Protocol in kind.__bases__ else vars(kind).get("__init__")
    parameters = public(kind, arguments(constructor)) if constructor else set()
    inherited = set().union(
        *(entries(base, "Parameters", "Attributes") for base in filter(is_ours, kind.__mro__))
    )
    assert parameters <= own
    assert attributes(kind) <= inherited
    assert own <= parameters | attributes(kind)


@pytest.mark.parametrize("kind", BUILT_IN, ids=name_of)
def test_a_built_in_class_explains_its_keys_and_names_its_source(kind):
    assert entries(kind, "Parameters") == {field.alias or name for name, field in kind.model_fields.items()}
    assert parsed(kind)["Notes"]
    if kind in PROCEDURE_CLASSES:
        references = " ".join(parsed(kind)["References"])
        assert re.search(r"\(\d{4}\)", references)
        assert all(source in references for source in re.findall(r"\w+ \(\d{4}\)", kind.traits.source))


@pytest.mark.parametrize("name", [name for name, item in EVERYTHING.items() if ">>>" in (item.__doc__ or "")])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    item = EVERYTHING[name]
    scope = {"__name__": "__main__", name: item}  # an example imports all else that it uses
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(item), scope, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)


def test_the_description_of_a_field_reaches_help():
    class Shift(plugin.Settings):
        """One shift.

        Notes
        -----
        It has no breaks.
        """

        crew: int = Field(description="who works.")
        hours: int = Field(8, description="Its length.")

    assert [tuple(entry) for entry in parsed(Shift)["Parameters"]] == [
        ("crew", "required", ["Who works."]),
        ("hours", "default 8", ["Its length."]),
    ]
    assert (parsed(Shift)["Summary"], parsed(Shift)["Notes"]) == (["One shift."], ["It has no breaks."])


def test_the_schema_and_the_listing_show_no_sections(cli):
    schema, listing = cli("schema").stdout, cli("list", "--json").stdout
    assert not re.search("---|>>>", schema + listing)
    assert json.loads(schema)["$defs"]["Output"]["description"] == parsed(simselect.Output)["Summary"][0]
