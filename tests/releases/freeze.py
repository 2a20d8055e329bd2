"""Freeze the journals and the public surface of the installed simselect, when it is released.

    python -m tests.releases.freeze CHECKOUT_OF_THE_RELEASE

It writes into the folder that is named after the version. The cases are copied from the last release;
add one there for each new adapter. Run it again under each other supported Python, which adds a data set
to the `COMPILED` cases. Nothing that is frozen is ever replaced.
"""

import json
import re
import shutil
import sys
from pathlib import Path

import simselect as ss
from tests.releases.cases import (
    COMPILED,
    HALF_TOLD,
    HERE,
    JOURNAL,
    RELEASES,
    bytecode_of,
    cases_of,
    program_of,
    run,
)
from tests.releases.surface import as_text, surface

WRITTEN = (JOURNAL, "result.json", "jobs.json", "bytecode.json", "__pycache__")


def write_json(path, values):
    path.write_bytes(json.dumps(values, indent=1).encode() + b"\n")


def tell_half(case, journal):
    """Leave a study in its second round, with jobs that were handed out and never told."""
    program = program_of(case)
    with program.exchange(journal) as exchange:
        for job in exchange.ask():
            exchange.tell(job, program.outputs(job))
        jobs = exchange.ask()
        for job in jobs[::2]:
            exchange.tell(job, program.outputs(job))
    write_json(case / "jobs.json", [job.to_dict() | {"outputs": program.outputs(job)} for job in jobs[1::2]])


def freeze(case):
    journal, pythons = case / JOURNAL, case / "bytecode.json"
    if case.name in COMPILED:
        known = json.loads(pythons.read_bytes()) if pythons.exists() else {}
        if bytecode_of(case) in known:
            return
        write_json(pythons, known | {bytecode_of(case): "Python {}.{}".format(*sys.version_info)})
    elif journal.exists():
        return
    if case.name == HALF_TOLD:
        tell_half(case, journal)
        return
    if case.name == "ask-tell":
        with program_of(case).exchange(journal) as exchange:
            write_json(case / "jobs.json", [job.to_dict() for job in exchange.ask(3)])
    result = run(case, journal)
    write_json(case / "result.json", result.to_dict())
    print(f"{case.name}: {result.status} after {result.replications} replications")


def shown_imports(checkout):
    """Each name of ours that the manual or an example imports or reaches through `ss`, as an import."""
    files = [checkout / "README.md", *checkout.glob("docs/**/*.md"), *checkout.glob("examples/**/*.py")]
    text, lines = "\n".join(file.read_text(encoding="utf-8") for file in files), set()
    for module, wrapped, names in re.findall(
        r"from (simselect[\w.]*) import (?:\(([^)]*)\)|([\w, ]+))", text
    ):
        lines |= {
            f"from {module} import {name.split()[0]}"
            for name in (wrapped or names).split(",")
            if name.strip()
        }
    lines |= {f"from simselect import {name}" for name in re.findall(r"\bss\.(\w+)", text)}
    return sorted(lines | set(re.findall(r"\bimport simselect[\w.]*", text)))


def main():
    release = HERE / ss.__version__
    earlier = [folder for folder in RELEASES if folder != release]
    for case in cases_of(earlier[-1]) if earlier else ():
        if not (release / case.name).exists():
            shutil.copytree(case, release / case.name, ignore=shutil.ignore_patterns(*WRITTEN))
    for case in cases_of(release):
        freeze(case)
    if not (release / "surface.txt").exists():
        (release / "surface.txt").write_bytes(as_text(surface()).encode())
    if not (release / "imports.txt").exists():
        (release / "imports.txt").write_bytes(
            "".join(f"{line}\n" for line in shown_imports(Path(sys.argv[1]))).encode()
        )


if __name__ == "__main__":
    main()
