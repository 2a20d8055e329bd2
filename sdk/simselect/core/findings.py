"""What was found out about a model, in a form that code can act on without reading its text."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

#: Ends the text of a finding that voids the guarantee.
UNCERTIFIED = "Until then, nothing is certified."


@dataclass(frozen=True)
class Finding:
    """A fault of a model, or a doubt about it. Pass it to `Streams.warn`.

    Attributes
    ----------
    code : str
        The kind of finding, such as "frozen-seed". Programs test this, and never the text.
    text : str
        Whole sentences for the user, with the place and the cure.
    place : str or None
        Where the cause is, such as "model.py, line 5". Findings with the same code and place are shown once.
    voids_guarantee : bool
        The replications are no fair sample of the model, so the result certifies nothing. By default False.

    Examples
    --------
    >>> import simselect as ss
    >>> from simselect.plugin import Finding
    >>> def pump(design, streams):
    ...     streams.warn(Finding("uncalibrated", "Calibrate the pump first.", voids_guarantee=True))
    ...     return {"flow": design.size + streams["noise"].normal()}
    >>> result = ss.select(pump, {"size": [1, 5]}, objective=ss.Maximize("flow", delta=1))
    >>> result.status, result.warnings
    ('heuristic', ['Calibrate the pump first.'])
    """

    code: str
    text: str
    place: str | None = None
    voids_guarantee: bool = False


def cause_of(finding: Finding) -> Hashable:
    """What two findings share if one of them says enough."""
    return finding.code, finding.place, finding.text if finding.place is None else None


def one_for_each_cause(warnings: Iterable[str | Finding]) -> list[Finding]:
    """The first finding of each cause among `warnings`. Those that void the guarantee go first."""
    findings = [warning for warning in warnings if isinstance(warning, Finding)]
    chosen: dict[Hashable, Finding] = {}
    for finding in sorted(findings, key=lambda finding: not finding.voids_guarantee):
        chosen.setdefault(cause_of(finding), finding)
    return list(chosen.values())


def voiding(warnings: Iterable[str | Finding]) -> list[Finding]:
    """The findings among `warnings` that void the guarantee, one for each cause."""
    return [finding for finding in one_for_each_cause(warnings) if finding.voids_guarantee]


def texts_of(warnings: Iterable[str | Finding]) -> list[str]:
    """What the user is shown: one text for each cause, with those that void the guarantee first."""
    warnings = list(warnings)
    shown = set(one_for_each_cause(warnings))
    texts = [finding.text for finding in voiding(warnings)]
    for warning in warnings:
        if not isinstance(warning, Finding):
            texts.append(warning)
        elif warning in shown:
            texts.append(warning.text)
    return list(dict.fromkeys(texts))
