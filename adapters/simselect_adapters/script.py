"""The `script` adapter."""

from __future__ import annotations

from pathlib import Path
from typing import ClassVar

from pydantic import Field

from simselect import InputError, SimulationModel
from simselect.plugin import Context
from simselect_adapters._python.model import WrappingAdapter
from simselect_adapters._python.runtime.spec import split


class ScriptAdapter(WrappingAdapter):
    """A Python script or notebook, unchanged, run afresh for each replication.

    Notes
    -----
    A variable replaces a constant where it is assigned, in memory, or sets a command-line option. An output
    is a global or an expression. The script runs in a process of its own, as for the "function" adapter.
    """

    kind: ClassVar[str] = "script"

    target: str | Path = Field(description="The .py file or notebook, or the name of a module.")
    arguments: list[str | int | float] = Field(
        [], description="Its command line; {name} stands for a variable and {seed} for the seed."
    )

    def build(self, context: Context) -> SimulationModel:
        file, name = split(str(self.target))
        if name:
            raise InputError(
                f'a script runs whole: write target = "{file}". To call {name}, use the `function` adapter.'
            )
        return super().build(context)
