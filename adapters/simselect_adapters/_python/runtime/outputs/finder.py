"""Finds the outputs of a finished run: in its result, its variables, its files or its printed text."""

from __future__ import annotations

import ast
import contextlib
import json
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

from ..errors import Refusal, suggestion
from ..findings import Findings
from ..isolate.patches import suspended
from ..load.project import is_ours
from ..load.syntax import dotted, is_plain
from ..sandbox import Sandbox
from ..spec import SdkCall, Spec
from .attributes import MISSING, OutputError, as_place, first, names_in
from .blanks import is_blank, listed, skip_blanks
from .printed import all_numbers, last_number
from .survey import SURVEY, survey

#: The entry of a result that tells the engine which outputs are NaN for their blanks.
BLANKS = "<blanks>"
_READERS = {"printed", "printed_all", "read_table", "read_text", "read_json"}
_SKIP_BLANKS = "To leave the blanks out, put skip_blanks(...) around the values."


class _LazyGlobals(dict):  # type: ignore[type-arg]
    """The globals of an expression, looked up on demand."""

    def __init__(self, find: Callable[[str], Any]) -> None:
        self._find = find

    def __missing__(self, name: str) -> Any:
        if (value := self._find(name)) is MISSING:
            raise KeyError(name)
        return value


class OutputFinder:
    """The study's `[outputs]`, and the outputs that it names without defining them."""

    def __init__(self, spec: Spec, sandbox: Sandbox, findings: Findings, call_sdk: SdkCall) -> None:
        self._sandbox, self._findings = sandbox, findings
        self._call_sdk = call_sdk
        self._texts = {**spec.formulas, **spec.expressions} if spec.expressions else {}
        self._formulas = set(spec.formulas)
        self._codes = {name: _compiled(text, spec.variables) for name, text in self._texts.items()}
        self._fixed = spec.fixed
        self._tuple_names: Sequence[str] = spec.outputs
        self.named = [name for name in spec.wanted if name not in self._texts]
        self._has_dotted_names = any("." in name for name in self.named)
        self._blanks = ""
        self._files_read: dict[tuple[str, str], Any] = {}
        #: The globals that hold results of the author's trial runs, each with the place that sets it.
        self.trial_results: dict[str, str] = {}
        self._helpers: dict[str, Any] = {
            **{name: self._statistic(name) for name in ("mean", "median", "std", "percentile")},
            **{name: getattr(math, name) for name in ("sqrt", "log", "exp", "floor", "ceil")},
            **{
                "math": math,
                "skip_blanks": skip_blanks,
                "printed": lambda label: last_number(sandbox.console.text(), label),
                "printed_all": lambda label: all_numbers(sandbox.console.text(), label),
                "read_table": self._read_table,
            },
            **{"read_text": self._read_text, "read_json": lambda path: json.loads(self._read_text(path))},
        }
        #: The names that the expressions read.
        self.words = {word for text in self._texts.values() for word in re.findall(r"\w+", text)}
        self._variables = spec.variables
        self._reads = {name: _names_in(text) for name, text in self._texts.items()}
        #: Those that may be globals of the model.
        self.globals_read = set().union(*self._reads.values()) - {"result"}
        self._called = {
            name: self._helpers.keys() & re.findall(r"(?<![\w.])(\w+)\s*\(", text)
            for name, text in self._texts.items()
        }
        sandbox.console.keeps_all = (
            bool(self.words & {"printed", "printed_all", "stdout"}) or SURVEY in self._texts
        )

    def evaluate(self, design: Mapping[str, Any], result: Any, places: Sequence[Any]) -> dict[str, Any]:
        """The value of each expression."""
        found: dict[str, Any] = {}
        self._files_read = {}
        if self._codes:
            returned = self._by_name(result)
            layers = [design, found, {"result": result} if result is not None else {}, returned]
            layers += [as_place(result), *places]
            for name, code in self._codes.items():
                self._blanks = ""
                try:
                    value = found[name] = self._evaluate(name, code, design, layers)
                except OutputError:
                    if SURVEY not in self._codes:
                        raise
                    value = found[name] = math.nan  # it was only a guess
                if self._blanks and is_blank(value):
                    found.setdefault(BLANKS, {})[name] = self._blanks
                    self._findings.warn(
                        "blank-values", f"Output '{name}' is NaN when a value is blank. {_SKIP_BLANKS}"
                    )
            for name in self._formulas:
                del found[name]
            if SURVEY in self._codes:
                found.update(survey(result, places, self._sandbox.console.text()), **{SURVEY: 0})
        return found

    def refuse_trial_results(self, result: Any, places: Sequence[Any]) -> None:
        """Refuse an output that reads a trial run's global, and nothing of `result` or `places`."""
        if not self.trial_results or SURVEY in self._texts:
            return
        layers = [self._by_name(result), as_place(result), *places]
        # A global is looked up by name only for a class, or if nothing is returned.
        reads = {name: {name.partition(".")[0]} for name in (self.named if result is None or places else ())}
        for output, names in {**reads, **self._reads}.items():
            names = names - {*self._variables, *self._fixed} - (self._called.get(output, set()) - _READERS)
            if "result" in names and result is not None:
                continue
            if (
                names
                and names <= self.trial_results.keys()
                and all(first(n, layers) is MISSING for n in names)
            ):
                raise Refusal(
                    f"output '{output}' would come from '{min(names)}', which holds the result of a trial "
                    f"run ({self.trial_results[min(names)]}), whatever the design. Read it from what "
                    "the target returns."
                )

    def look_up(self, places: Sequence[Any]) -> dict[str, Any]:
        """The named outputs that one of `places` holds."""
        return {name: value for name in self.named if (value := first(name, places)) is not MISSING}

    def read_off(self, result: Any) -> dict[str, Any]:
        """The named outputs of a result, properties included. The engine finds those of a plain dict."""
        return {} if type(result) is dict and not self._has_dotted_names else self.look_up([as_place(result)])

    def require(self, found: Mapping[str, Any], places: Sequence[Any]) -> None:
        """For a model that returns nothing: every named output must have been found."""
        for name in self.named:
            if name not in found:
                raise OutputError(
                    f"the model left no variable '{name}'. {suggestion(name, _data_names(places))} "
                    f"""Or define it under [outputs], as in {name} = "mean(waits)" """
                    f"""or {name} = "printed('Average:')"."""
                )

    def _by_name(self, result: Any) -> Any:
        names = self._tuple_names
        if names and isinstance(result, (tuple, list)) and len(result) == len(names):
            return {name: result[position] for position, name in enumerate(names)}
        if hasattr(result, "columns") and hasattr(result, "iloc"):
            return {
                name: result[name].iloc[0] if len(result) == 1 else result[name] for name in result.columns
            }
        if hasattr(result, "iloc"):
            return dict(result.items())
        if hasattr(result, "__float__") or type(result) in (tuple, list):
            return {names[0] if len(names) == 1 else "value": result}
        return result

    def _evaluate(self, name: str, code: Any, design: Mapping[str, Any], layers: list[Any]) -> Any:
        def find(word: str) -> Any:
            if word in self._called[name]:  # the script may have a number called `mean`
                return self._helpers[word]
            if "." in word:  # a variable: as the model holds it, if it does and that is no stand-in
                value = first(word, layers[1:])
                return design[word] if value is MISSING or is_ours(type(value).__module__) else value
            value = first(word, [*layers, self._fixed, {"design": PlainDesign(design)}, self._helpers])
            if value is MISSING and word == "stdout":
                return self._sandbox.console.text()
            return value

        try:
            return eval(code, _LazyGlobals(find))
        except Exception as error:
            hint = ""
            if isinstance(error, NameError) and (word := re.search(r"'(\w+)'", str(error))):
                hint = f" {suggestion(word[1], _data_names(layers))}"
                if word[1] in ("np", "numpy", "statistics"):
                    hint = " Write mean(...), median(...), std(...) or percentile(..., 90) with no prefix."
            elif isinstance(error, TypeError) and "NoneType" in str(error):
                hint = f" {_SKIP_BLANKS}"
            raise OutputError(
                f"the expression of output '{name}', {self._texts[name]}, raised "
                f"{type(error).__name__}: {str(error).rstrip('.')}.{hint}"
            ) from None

    def _statistic(self, name: str) -> Callable[..., float]:
        def compute(values: Any, *arguments: float) -> Any:
            items = listed(values)
            with contextlib.suppress(TypeError, ValueError):  # the usual case, and the quick one
                numbers = [float(value) for value in items]
                if not any(map(math.isnan, numbers)):
                    return self._call_sdk(name, numbers, *arguments)
            if blanks := sum(map(is_blank, items)):
                self._blanks = f"{blanks} of {len(items)}"
                return math.nan
            return self._call_sdk(name, [float(value) for value in items], *arguments)

        return compute

    def _read_text(self, name: str) -> Any:
        return self._read("read_text", name)

    def _read_table(self, name: str) -> Any:
        return self._read("read_table", name)

    def _read(self, reader: str, name: str) -> Any:
        """Several outputs may come from one file."""
        if (reader, name) not in self._files_read:
            path = self._sandbox.workspace.written(name)
            with suspended():
                self._files_read[reader, name] = self._call_sdk(reader, path)
        found = self._files_read[reader, name]
        return found if isinstance(found, str) else {column: list(found[column]) for column in found}


class PlainDesign(dict):  # type: ignore[type-arg]
    """A design whose variables are also attributes."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"the design has no variable '{name}'") from None


def _names_in(text: str) -> set[str]:
    return {node.id for node in ast.walk(ast.parse(text.strip(), mode="eval")) if isinstance(node, ast.Name)}


def _compiled(text: str, variables: Collection[str]) -> Any:
    """An expression in which a variable such as `CONFIG.beds` is one name, also if CONFIG is a dictionary."""

    class Join(ast.NodeTransformer):
        def visit_Attribute(self, node: ast.Attribute) -> Any:
            if is_plain(node) and (name := dotted(node)) in variables:
                return ast.copy_location(ast.Name(str(name), ast.Load()), node)
            return self.generic_visit(node)

    return compile(Join().visit(ast.parse(text.strip(), mode="eval")), "<output>", "eval")


def _data_names(places: Sequence[Any]) -> Iterator[str]:
    return (name for place in places for name in names_in(place))
