"""What the runtime has to say about a replication, apart from its outputs."""

from __future__ import annotations

from typing import NamedTuple

#: Ends the text of a finding that voids the guarantee. Earlier releases know such a finding by it.
_UNCERTIFIED = "Until then, nothing is certified."


class RuntimeFinding(NamedTuple):
    """The fields of `simselect.plugin.Finding`, which the runtime cannot import."""

    code: str
    text: str
    place: str | None
    voids_guarantee: bool


class Findings:
    """One finding for each cause, which is known by its code and its place."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, str], RuntimeFinding] = {}
        self._lasting: dict[tuple[str, str], RuntimeFinding] = {}

    def warn(self, code: str, text: str, place: str | None = None, lasting: bool = False) -> None:
        """Add a warning about this replication or, if it is `lasting`, about every one."""
        found = self._lasting if lasting else self._found
        found.setdefault((code, place or text), RuntimeFinding(code, text, place, False))

    def void(self, code: str, text: str, place: str | None = None) -> None:
        """Say that the replications are no fair sample of the model that the study describes."""
        finding = RuntimeFinding(code, f"{text} {_UNCERTIFIED}", place, True)
        self._found.setdefault((code, place or text), finding)

    def take(self) -> list[RuntimeFinding]:
        """Those since the last call, and the lasting ones."""
        found, self._found = self._found, {}
        return [*found.values(), *self._lasting.values()]
