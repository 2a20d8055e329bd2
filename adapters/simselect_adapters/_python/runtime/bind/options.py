"""A script's command-line options, read from its argparse or click calls."""

from __future__ import annotations

import ast
from collections.abc import Iterable
from typing import Any, NamedTuple

_SWITCHES = ("store_true", "store_false")


class Option(NamedTuple):
    """One option. `action` and `kind` are the names given for `action=` and `type=`."""

    #: Its destination, which is the name that a study usually gives it.
    name: str
    flag: str
    action: str
    kind: str
    default: ast.expr | None

    def words(self, value: Any) -> list[str]:
        """The arguments that give it `value`."""
        if self.action in _SWITCHES:
            return [self.flag] if bool(value) == (self.action == "store_true") else []
        if self.action == "BooleanOptionalAction":
            return [self.flag if value else f"--no-{self.flag[2:]}"]
        if "/" in self.flag:
            return [self.flag.split("/")[0 if value else 1].strip()]
        if isinstance(value, list) and self.action != "append":
            return [self.flag, *map(str, value)]
        if value is False and self.kind == "bool":
            value = ""  # bool("False") is True
        items = value if isinstance(value, list) else [value]
        if self.flag.startswith("--"):
            return [f"{self.flag}={item}" for item in items]
        return [word for item in items for word in (self.flag, str(item))]


def find_options(nodes: Iterable[ast.AST]) -> dict[str, Option]:
    """Each option under its destination and its flags."""
    options = {}
    for node in nodes:
        if not isinstance(node, ast.Call) or _word(node.func) not in ("add_argument", "option"):
            continue
        flags = sorted(
            (word for word in map(_word, node.args) if word.startswith("-")), key=len, reverse=True
        )
        keywords = {keyword.arg: _word(keyword.value) for keyword in node.keywords}
        if flags:
            action = "store_true" if keywords.get("is_flag") == "True" else keywords.get("action", "")
            kind = keywords.get("type", "") if _word(node.func) == "add_argument" else ""
            bare = flags[0].split("/")[0].strip("- ")
            default = next((keyword.value for keyword in node.keywords if keyword.arg == "default"), None)
            if action in _SWITCHES and (default is None or "action" in keywords):
                default = ast.Constant(action == "store_false")
            option = Option(keywords.get("dest") or bare.replace("-", "_"), flags[0], action, kind, default)
            options.update(dict.fromkeys((option.name, bare, *flags), option))
    return options


def find_positionals(nodes: Iterable[ast.AST]) -> list[str]:
    """The names of the arguments that have no flag."""
    calls = (node for node in nodes if isinstance(node, ast.Call))
    names = (_word(c.args[0]) for c in calls if c.args and _word(c.func) in ("add_argument", "argument"))
    return [name for name in names if not name.startswith("-")]


def reads_own_list(node: ast.AST) -> ast.List | None:
    """The list in `parse_args([])`, by which a notebook ignores its command line."""
    if isinstance(node, ast.Call) and _word(node.func) in ("parse_args", "parse_known_args"):
        given = [*node.args[:1], *(keyword.value for keyword in node.keywords if keyword.arg == "args")]
        return next((value for value in given if isinstance(value, ast.List)), None)
    return None


def _word(node: ast.AST) -> str:
    if isinstance(node, ast.Constant):
        return str(node.value)
    return getattr(node, "attr", None) or getattr(node, "id", "")
