"""The header of a block in the journal: the names of its outputs, and what its replications warned of."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Sequence

import numpy as np

from simselect.core.findings import Finding
from simselect.engine.journal.store import Block

#: Releases 0.1.0 and 0.2.0 kept only texts, and ended those that void the guarantee with this sentence.
_VOIDING_SENTENCE = "Until then, nothing is certified."


def header_of(blocks: Sequence[Block]) -> str:
    """One header for blocks that differ only in their rows and findings."""
    first = blocks[0]
    findings = [pair for block in blocks for pair in block.findings]
    texts = [*first.warnings, *(finding.text for _, finding in findings)]
    return json.dumps(
        {
            "names": list(first.names),
            "warnings": list(dict.fromkeys(texts)),
            "follows_seed": first.follows_seed,
            "findings": [dataclasses.asdict(finding) | {"key": key} for key, finding in findings],
        }
    )


def read_block(header: str, keys: bytes, outputs: bytes) -> Block:
    """A block from its columns in the journal."""
    notes = json.loads(header)
    rows = np.frombuffer(keys, dtype="<i8")
    values = np.frombuffer(outputs, dtype="<f8").reshape(len(rows), len(notes["names"]))
    is_earlier = "findings" not in notes
    if is_earlier:
        findings = [
            (int(rows[0]), Finding("earlier-release", text, voids_guarantee=True))
            for text in notes["warnings"]
            if text.endswith(_VOIDING_SENTENCE)
        ]
    else:
        findings = [
            (entry["key"], Finding(entry["code"], entry["text"], entry["place"], entry["voids_guarantee"]))
            for entry in notes["findings"]
        ]
    typed = {finding.text for _, finding in findings}
    plain = [text for text in notes["warnings"] if text not in typed]
    return Block(rows, notes["names"], values, plain, notes["follows_seed"], findings, is_earlier)
