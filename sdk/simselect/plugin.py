"""What adapters, procedures and search methods are written against."""

from typing import TYPE_CHECKING, Any

from simselect.core.adapter import Adapter, Context
from simselect.core.defaults import changed_keys
from simselect.core.design import describe
from simselect.core.errors import require, suggestion
from simselect.core.expressions import Expression
from simselect.core.findings import Finding
from simselect.core.model import CONTROL
from simselect.core.outputs import as_number, flatten, named_parts
from simselect.core.protocols import (
    BLANKS,
    SURVEY,
    ChecksLimits,
    CopiesFiles,
    Drafts,
    KeepsJournals,
    LocatesFaults,
    Probes,
    ReducesVariance,
    ReviewsDesigns,
    VariableUse,
    WarmsUp,
)
from simselect.core.settings import Settings, located
from simselect.core.variables import Variable
from simselect.files import Table, decode, match_names, parse_table, parse_value, read_table, read_text
from simselect.procedures.base import Column, Decision, Goal, Procedure, Steps, Stop, Traits
from simselect.procedures.samples import Samples

if TYPE_CHECKING:
    from simselect.search import Explorer, Exploring, Search
else:

    def __getattr__(name: str) -> Any:
        """Search needs scipy, which would slow the start of every worker that loads an adapter."""
        if name not in ("Explorer", "Exploring", "Search"):
            raise AttributeError(f"module 'simselect.plugin' has no attribute '{name}'")
        from simselect import search

        return getattr(search, name)

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "BLANKS",
    "CONTROL",
    "SURVEY",
    "Adapter",
    "ChecksLimits",
    "Column",
    "Context",
    "CopiesFiles",
    "Decision",
    "Drafts",
    "Explorer",
    "Exploring",
    "Expression",
    "Finding",
    "Goal",
    "KeepsJournals",
    "LocatesFaults",
    "Probes",
    "Procedure",
    "ReducesVariance",
    "ReviewsDesigns",
    "Samples",
    "Search",
    "Settings",
    "Steps",
    "Stop",
    "Table",
    "Traits",
    "Variable",
    "VariableUse",
    "WarmsUp",
    "as_number",
    "changed_keys",
    "decode",
    "describe",
    "flatten",
    "located",
    "match_names",
    "named_parts",
    "parse_table",
    "parse_value",
    "read_table",
    "read_text",
    "require",
    "suggestion",
]
