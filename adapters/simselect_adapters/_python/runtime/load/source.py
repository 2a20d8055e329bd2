"""One file of the user's: a module, a script or a notebook."""

from __future__ import annotations

import ast
import bisect
import functools
import importlib.util
import json
import linecache
import os
import re

from ..errors import Refusal

#: A global of each of the user's modules: the function through which rewritten code reads the study's values.
VALUES = "__simselect_values__"

_WRAPPING_CELLS = ("time", "timeit", "capture", "prun")
_TEXT_CELLS = ("html", "markdown", "latex", "javascript", "js", "svg")
_SHELL_CELLS = ("bash", "sh")
_HARMLESS = re.compile(
    r"[%!]\s*(pip3?|conda|mamba|uv|apt(-get)?|python3? -m pip|matplotlib|config|(re)?load_ext|autoreload"
    r"|ls|dir|pwd|echo|cat|head|whos?|precision|xmode|watermark|time$"
    r"|nvidia-smi|lscpu|free|date|which|python3? (-V|--version))\b.*|\?.*|[\w.]+\?\??"
)
_ONLY_IN_JUPYTER = (
    "`{}` works only in Jupyter, and skipping it could change the results. "
    "Write it as Python (`%run x.py` is `from x import *`)."
)


def read(path: str) -> str:
    """The text of a file. Python would refuse UTF-16 or an undeclared code page; the meaning is clear."""
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError as error:
        raise Refusal(f"cannot read {path}: {error.strerror}.") from None
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16", "replace")
    try:
        return importlib.util.decode_source(data)
    except (SyntaxError, UnicodeError):
        return data.decode("cp1252", "replace")


class Shell:
    """What `get_ipython()` gives. Jupyter writes each magic as a call of it when it exports a notebook."""

    def run_line_magic(self, name: str, line: str = "") -> None:
        if not _HARMLESS.fullmatch(text := f"%{name} {line}".strip()):
            raise Refusal(_ONLY_IN_JUPYTER.format(text))

    def run_cell_magic(self, name: str, line: str, cell: str) -> None:
        if name not in _TEXT_CELLS:
            raise Refusal(f"{_ONLY_IN_JUPYTER.format(f'%%{name}')} Or name the notebook as the target.")

    magic = system = run_line_magic


class SourceFile:
    """A parsed file. `text` is as saved; `code` is the Python in it."""

    def __init__(self, path: str, text: str) -> None:
        self.path = path
        self.text = text
        self.name = os.path.basename(path)
        self._cell_starts: list[int] = []
        self.is_notebook = path.lower().endswith(".ipynb")
        self.code = self._join_cells() if self.is_notebook else text
        self.tree = self.parse()

    @functools.cached_property
    def nodes(self) -> list[ast.AST]:
        """Every node of `tree`."""
        return list(ast.walk(self.tree))

    def parse(self) -> ast.Module:
        """A new tree, which the caller may change."""
        try:
            tree = ast.parse(self.code, self.path)
        except (SyntaxError, ValueError) as error:
            place = self.place(getattr(error, "lineno", None) or 1)
            raise Refusal(f"{place} is not valid Python: {error.args[0]}.") from None
        if self.is_notebook:  # any cell may hold one, but a module must start with it
            tree.body.sort(key=lambda node: getattr(node, "module", None) != "__future__")
        return tree

    def has_exported_magics(self) -> bool:
        """Not in a `try` or an `if`: such code asks whether it is in Jupyter, and must hear no."""
        return "\nget_ipython()." in f"\n{self.code}"

    def line(self, number: int) -> str:
        """The text of a line of `code`."""
        return self.code.split("\n")[number - 1].strip()

    def place(self, line: int) -> str:
        """A line as the user would look for it."""
        if not self._cell_starts:
            return f"{self.name}, line {line}"
        cell = bisect.bisect_right(self._cell_starts, line)
        return f"{self.name}, code cell {cell}, line {line - self._cell_starts[cell - 1] + 1}"

    def _join_cells(self) -> str:
        try:
            notebook = json.loads(self.text)
            cells = ["".join(cell["source"]) for cell in notebook["cells"] if cell["cell_type"] == "code"]
            language = notebook.get("metadata", {}).get("kernelspec", {}).get("language", "python")
        except (ValueError, KeyError, TypeError, AttributeError):
            raise Refusal(f"{self.name} is not a Jupyter notebook of format 4. Save it again.") from None
        if not language.lower().startswith("python"):
            raise Refusal(f"{self.name} is written in {language}. Use the `command` adapter.")
        lines: list[str] = []
        for cell in cells:
            self._cell_starts.append(len(lines) + 1)
            lines += self._without_magics(re.split(r"\r?\n", cell), len(lines))
        # Tracebacks would otherwise quote the notebook's JSON.
        linecache.cache[self.path] = (0, None, [f"{line}\n" for line in lines], self.path)
        return "\n".join(lines) + "\n"

    def _without_magics(self, lines: list[str], offset: int) -> list[str]:
        """Only lines that Python rejects are touched, so `% 2` on a continued line is safe."""
        first = next((number for number, line in enumerate(lines) if line.strip()), 0)
        if magic := re.match(r"\s*%%(\w+)", lines[first]):
            commands = (line.strip() for line in lines[first + 1 :])
            only_installs = all(_HARMLESS.fullmatch(f"!{c}") for c in commands if c and c[0] != "#")
            if magic[1] in _TEXT_CELLS or (magic[1] in _SHELL_CELLS and only_installs):
                return [""] * len(lines)
            if magic[1] in _WRAPPING_CELLS:
                lines[first] = ""
        while True:
            try:
                ast.parse("\n".join(lines))
                return lines
            except (SyntaxError, ValueError) as error:
                number = min(getattr(error, "lineno", None) or 1, len(lines)) - 1
            line = lines[number].strip()
            indent = lines[number][: lines[number].find(line)]
            if timed := re.fullmatch(r"([\w, ]+=\s*)?%(?:time|timeit|prun) +(?:-\w *\d* +)*(.+)", line):
                lines[number] = indent + (timed[1] or "") + timed[2]
            elif _HARMLESS.fullmatch(line):
                lines[number] = f"{indent}pass"
            elif re.match(r"([\w, ]+=\s*)?[%!]", line):
                raise Refusal(f"{self.place(offset + number + 1)}: {_ONLY_IN_JUPYTER.format(line)}")
            else:
                return lines
