"""What a module's source says: where names get their values, what reads them, and in which scope."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from typing import Any, NamedTuple

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
SCOPES = (*FUNCTIONS, ast.ClassDef)
COMPUTED_LISTS = (ast.ListComp, ast.DictComp, ast.SetComp)
_FALLBACKS = ("default", "fallback")
_COMPILERS = ("jit", "jitable", "vectorize", "cfunc", "stencil")


class Assignment(NamedTuple):
    """Where a name gets its value. Without a `value` of its own, `target` is assigned again afterwards."""

    name: str
    statement: ast.stmt
    value: ast.expr | None
    target: ast.expr | None = None


def dotted(node: ast.AST) -> str | None:
    """`g.nurses` or `CONFIG["nurses"]` as a dotted name."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Attribute):
        last: Any = node.attr
    elif isinstance(node, ast.Subscript):
        index: Any = node.slice
        last = getattr(index.value if type(index).__name__ == "Index" else index, "value", None)
    else:
        return None
    owner = dotted(node.value)
    return f"{owner}.{last}" if owner and isinstance(last, str) else None


def outside_functions(node: ast.AST, prefix: str = "") -> Iterator[tuple[str, ast.AST]]:
    """What runs when `node` does, each with the dotted prefix of its class."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, (*FUNCTIONS, ast.expr)):
            yield prefix, child
            inner = f"{prefix}{child.name}." if isinstance(child, ast.ClassDef) else prefix
            yield from outside_functions(child, inner)


def assignments(tree: ast.AST) -> Iterator[Assignment]:
    """Every assignment outside functions, except those like `N = 2 * N` that build on an earlier one."""
    for prefix, node in outside_functions(tree):
        if isinstance(node, (ast.Assign, ast.AnnAssign)) and node.value is not None:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            read = {dotted(part) for part in ast.walk(node.value)}
            for target in targets:
                for assignment in _assigned(node, target, node.value if len(targets) == 1 else None):
                    if prefix or assignment.name not in read:
                        yield assignment._replace(name=prefix + assignment.name)


def _assigned(statement: ast.stmt, target: ast.expr, value: ast.expr | None) -> Iterator[Assignment]:
    if isinstance(target, (ast.Tuple, ast.List)):
        values = value.elts if isinstance(value, (ast.Tuple, ast.List)) else []
        for position, part in enumerate(target.elts):
            yield from _assigned(
                statement, part, values[position] if len(values) == len(target.elts) else None
            )
    elif name := dotted(target):
        yield Assignment(name, statement, value, target)
        yield from _entries(name, statement, value)


def _entries(name: str, statement: ast.stmt, value: ast.expr | None) -> Iterator[Assignment]:
    """The entries of `{"nurses": 3}` and the keywords of `Settings(nurses=3)`."""
    pairs: list[tuple[Any, ast.expr]] = []
    if isinstance(value, ast.Dict):
        pairs = [(getattr(key, "value", None), value.values[at]) for at, key in enumerate(value.keys)]
    elif isinstance(value, ast.Call):
        pairs = [(keyword.arg, keyword.value) for keyword in value.keywords]
    for key, inner in pairs:
        if isinstance(key, str):
            yield Assignment(f"{name}.{key}", statement, inner)
            yield from _entries(f"{name}.{key}", statement, inner)


def defaults(function: ast.FunctionDef) -> dict[str, ast.expr]:
    """The default of each argument that has one."""
    given = function.args
    positional = given.posonlyargs + given.args
    pairs = [(positional[-at], given.defaults[-at]) for at in range(1, len(given.defaults) + 1)]
    keywords = [(argument, given.kw_defaults[at]) for at, argument in enumerate(given.kwonlyargs)]
    return {argument.arg: value for argument, value in [*pairs, *keywords] if value is not None}


def is_literal(node: ast.AST | None) -> bool:
    """Whether a value is written out, with no name or call in it."""
    plain = (ast.Constant, ast.UnaryOp, ast.BinOp, ast.List, ast.Tuple, ast.operator, ast.unaryop, ast.Load)
    return node is not None and all(isinstance(part, plain) for part in ast.walk(node))


def state_variables(tree: ast.Module) -> set[str | None]:
    """The names that change as the model runs: counters, loop variables, and what functions set."""
    nodes = list(ast.walk(tree))
    changed = {dotted(node.target) for node in nodes if isinstance(node, (ast.AugAssign, ast.For))}
    functions = (node for node in nodes if isinstance(node, ast.FunctionDef))
    inner = (each for function in functions for each in assignments(function))
    changed |= {each.name for each in inner if "." in each.name and is_literal(each.value)}
    return changed.union(*(node.names for node in nodes if isinstance(node, ast.Global)))


def own_nodes(scope: ast.AST) -> Iterator[ast.AST]:
    """The nodes of a module, class or function, without the insides of those defined in it."""
    pending = list(ast.iter_child_nodes(scope))[::-1]
    while pending:
        yield (node := pending.pop())
        if not isinstance(node, SCOPES):
            pending += list(ast.iter_child_nodes(node))[::-1]


def targets(statement: ast.AST) -> list[ast.expr]:
    """What the statement itself assigns to."""
    pending = [*getattr(statement, "targets", ()), getattr(statement, "target", None)]
    pending += [item.optional_vars for item in getattr(statement, "items", ())]
    found = []
    for target in pending:
        if isinstance(target, (ast.Tuple, ast.List)):
            pending += target.elts
        elif target is not None and not isinstance(statement, ast.Delete):
            found.append(target)
    return [] if isinstance(statement, ast.AnnAssign) and statement.value is None else found


def last_word(node: ast.AST) -> str:
    """The name, attribute or literal key that an expression ends in."""
    if isinstance(node, ast.Subscript):
        return (dotted(ast.Subscript(ast.Name("_"), node.slice)) or "")[2:]
    return getattr(node, "attr", None) or getattr(node, "id", "")


def reads(node: ast.AST | None) -> Iterator[ast.expr]:
    """The names that a value depends on: not one that is only printed, or a fallback as in `x or N`."""
    if (
        node is None
        or isinstance(node, ast.JoinedStr)
        or (isinstance(node, ast.keyword) and node.arg in _FALLBACKS)
    ):
        return
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, (ast.Name, ast.Attribute, ast.Subscript)) and isinstance(node.ctx, ast.Load):
        yield node
    elif isinstance(node, ast.Call) and last_word(node.func) in ("print", "info", "debug"):
        return
    elif isinstance(node, ast.Call) and last_word(node.func) in ("get", "getenv", "getattr", "pop"):
        children = [node.func, *(node.args[:-1] or node.args)]
    elif isinstance(node, ast.BoolOp) and isinstance(node.op, ast.Or):
        children = [node.values[0], *(value for value in node.values[1:] if not dotted(value))]
    elif isinstance(node, ast.IfExp):
        children = [node.test, *(value for value in (node.body, node.orelse) if not dotted(value))]
    for child in children:
        yield from reads(child)


def declared_global(scope: ast.AST) -> set[str]:
    return {name for node in own_nodes(scope) if isinstance(node, ast.Global) for name in node.names}


def arguments(scope: ast.AST) -> set[str]:
    given = getattr(scope, "args", None)
    return {node.arg for node in own_nodes(given) if isinstance(node, ast.arg)} if given else set()


def unread_arguments(scope: ast.AST) -> set[str]:
    return arguments(scope) - {node.id for node in ast.walk(scope) if isinstance(node, ast.Name)}


def is_plain(node: ast.AST) -> bool:
    """Whether it is a name with attributes, as `self.shop.n` is."""
    return isinstance(node, ast.Name) or (isinstance(node, ast.Attribute) and is_plain(node.value))


def local_names(scope: ast.AST) -> set[str]:
    stored = {
        node.id for node in own_nodes(scope) if isinstance(node, ast.Name) and type(node.ctx) is ast.Store
    }
    return (stored | arguments(scope)) - declared_global(scope)


def global_names(node: ast.AST, local: frozenset[str] = frozenset()) -> Iterator[ast.Name]:
    """Each mention of a global in `node`, and in the functions that it defines."""
    if isinstance(node, ast.Name) and node.id not in local:
        yield node
    inner = local
    if isinstance(node, FUNCTIONS):
        inner = frozenset((local | local_names(node)) - declared_global(node))
    elif hasattr(node, "generators"):  # a comprehension
        bound = (part for loop in node.generators for part in ast.walk(loop.target))
        inner = local | {part.id for part in bound if isinstance(part, ast.Name)}
    for field, value in ast.iter_fields(node):
        is_outside = isinstance(node, FUNCTIONS) and field != "body"  # defaults and decorators
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST):
                yield from global_names(child, local if is_outside else inner)


def root_of(node: ast.AST) -> ast.AST:
    """The `a` of `a.b[0].c`."""
    while isinstance(node, (ast.Attribute, ast.Subscript)):
        node = node.value
    return node


def first_line(function: Any) -> int:
    """As its compiled code has it."""
    return int(min([function.lineno, *(part.lineno for part in getattr(function, "decorator_list", ()))]))


def is_main_block(node: ast.AST) -> bool:
    """Whether a statement runs only when its file is the program."""
    test = node.test if isinstance(node, ast.If) and not node.orelse else ast.Pass()
    if any(isinstance(part, (ast.NotEq, ast.Not, ast.Or)) for part in ast.walk(test)):
        return False
    return any(getattr(part, "value", None) == "__main__" for part in ast.walk(test))


def texts_in(tree: ast.AST) -> Iterator[str]:
    """Each literal text; an f-string as a glob pattern."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.JoinedStr):
            yield "".join(str(part.value) if isinstance(part, ast.Constant) else "*" for part in node.values)


def compiled_functions(tree: ast.Module) -> list[ast.FunctionDef]:
    """Those that numba or the like compiles, which cannot call us."""

    def compiles(node: ast.AST) -> bool:
        return any(last_word(part).endswith(_COMPILERS) for part in ast.walk(node))

    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call) and compiles(node.func))
    passed = {dotted(argument) for call in calls for argument in call.args}
    found: list[ast.FunctionDef] = []
    for node in ast.walk(tree):
        if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
            decorators = [part for each in node.decorator_list for part in ast.walk(each)]
            if node.name in passed or any(compiles(d) or last_word(d) == "jitclass" for d in decorators):
                found += [part for part in ast.walk(node) if isinstance(part, ast.FunctionDef)]
    return found
