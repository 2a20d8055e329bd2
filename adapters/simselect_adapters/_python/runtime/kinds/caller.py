"""What the runner asks of each kind of model."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from typing import Any

from ..load.loader import Loader
from ..load.syntax import assignments
from ..probes.lines import Chain
from ..wrapping import Wrapping


class Caller:
    """Hands the study's values to one kind of model, runs it, and finds its outputs."""

    #: For a model that is imported, and then called.
    loader: Loader | None = None

    def __init__(self, wrapping: Wrapping) -> None:
        self.wrapping = wrapping
        #: The objects in which the last replication put values: for each, its place, the object and a path.
        self.homes: list[tuple[str, Any, Chain]] = []

    def before_run(self, design: Mapping[str, Any], seed: int) -> None:
        """Outside the sandbox, before each replication."""

    def restore(self) -> None:
        """Inside the sandbox: undo the last replication."""
        if self.loader is not None:
            self.loader.restore()

    def start(self) -> None:
        """Inside the sandbox: bring the model to its starting state."""

    def run(self, design: Mapping[str, Any], seed: int, streams: Any) -> tuple[Any, dict[str, Any]]:
        """Inside the sandbox, one replication: what the model returned, and the outputs found elsewhere."""
        raise NotImplementedError

    def prepare(self) -> None:
        """Inside the sandbox: import the libraries that we add to the model's own."""

    def close(self) -> None:
        """Release what the model holds."""

    def reads_design(self) -> bool:
        """Whether the model gets the whole design."""
        return False

    def ignores(self, place: str) -> bool:
        """Whether the target takes that argument and never mentions it."""
        return False

    def looked_up(self) -> list[str]:
        """The outputs that may come from the model's variables, and so are kept only when they are named."""
        project = self.wrapping.project
        nodes = list(project.nodes())
        kept = {
            node.attr for node in nodes if isinstance(node, ast.Attribute) and type(node.ctx) is ast.Store
        }
        kept |= {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
        kept |= {each.name for source in project.sources.values() for each in assignments(source.tree)}
        keys = {node.value for node in nodes if isinstance(node, ast.Constant)}
        return [name for name in self.wrapping.outputs.named if name.partition(".")[0] in kept - keys]

    def likely_names(self) -> list[str]:
        """The names that a variable may have, as far as the source tells."""
        arguments, constants = self.wrapping.project.argument_names(), self.wrapping.constants.known()
        return list(dict.fromkeys([*arguments, *constants, *(name.rpartition(".")[2] for name in constants)]))
