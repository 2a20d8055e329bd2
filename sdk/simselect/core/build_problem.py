"""Build a checked `Problem` from the arguments of `select`."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from simselect.core.adapter import Adapter, Context
from simselect.core.baseline import baseline_warnings, parse_baseline, with_baseline_texts
from simselect.core.combinations import check_combinations
from simselect.core.criteria import Constraint
from simselect.core.design import Design
from simselect.core.directions import check_directions
from simselect.core.errors import InputError
from simselect.core.expressions import Expression
from simselect.core.model import DIRECTION_KEYS, Output, SimulationModel, declared_outputs
from simselect.core.objectives import ObjectivesLike, parse_objectives
from simselect.core.parse_variables import pair_warnings, parse_variables, validators_of
from simselect.core.problem import Formula, Problem, Selection
from simselect.core.protocols import ChecksLimits, offers
from simselect.core.ratios import check_ratios
from simselect.core.scenario_model import build_model
from simselect.core.scenarios import ScenariosLike, check_scenarios, parse_scenarios, shared_names
from simselect.core.settings import located
from simselect.core.space import RuleLike, Space, canonical
from simselect.core.streams import Streams
from simselect.core.variables import SequenceVariable, Variable, VariablesLike

ModelLike = SimulationModel | type[SimulationModel] | Adapter | Callable[[Design, Streams], Any]
OutputsLike = Mapping[str, str | Output | Callable[[Design], float]] | Sequence[str]
DesignsLike = Iterable[Mapping[str, Any]]


class _Function(SimulationModel):
    def __init__(self, function: Callable[[Design, Streams], Any]) -> None:
        self._function = function

    def simulate(self, design: Design, streams: Streams) -> Any:
        return self._function(design, streams)

    def fingerprint(self) -> Any:
        return self._function


def build_problem(
    model: ModelLike,
    *,
    objective: ObjectivesLike,
    variables: VariablesLike | None = None,
    designs: DesignsLike | None = None,
    where: RuleLike | Iterable[RuleLike] = (),
    outputs: OutputsLike = (),
    constraints: Constraint | Iterable[Constraint] = (),
    selection: Selection | None = None,
    seed: int = 1,
    search: Any = None,
    timeout: float | None = None,
    deterministic: bool = False,
    repeatable: bool = True,
    folder: Path | None = None,
    scenarios: ScenariosLike | None = None,
    baseline: Mapping[str, Any] | None = None,
) -> Problem:
    """Check the parts of a question against each other. An adapter's paths start at `folder`."""
    limits = [constraints] if isinstance(constraints, Constraint) else list(constraints or ())
    objectives = parse_objectives(objective, selection.top if selection else 1)
    _check_arguments(limits, seed, timeout)
    outputs = () if outputs is None else outputs
    if not isinstance(outputs, Iterable):
        raise InputError(f"outputs is {outputs!r:.80}. Give a list of names, or a mapping from names.")
    named = list(dict.fromkeys(criterion.output for criterion in (*objectives, *limits)))
    rules = [where] if isinstance(where, str) or callable(where) else list(where or ())
    space = _space(variables, designs)
    conditions = parse_scenarios(scenarios, isinstance(model, Adapter))

    _check_sets(space, model)
    adapter, evaluated_by_model = None, False
    repeatable = repeatable and (not isinstance(model, Adapter) or model.repeatable)
    if isinstance(model, Adapter):
        adapter, given = model, with_baseline_texts(space.variables, baseline) if space else {}
        early = _Outputs(outputs, {}, list(given), (), named)
        texts = {name: expression.text for name, expression in early.expressions.items()}
        parts = (part for name in named for part in early.declared.get(name, Output()).ratio or [name])
        wanted = [
            p for p in dict.fromkeys(parts) if p not in early.formulas and p not in early.variables_named
        ]
        formulas = {name: form.text for name, form in early.formulas.items() if isinstance(form, Expression)}
        on_nan = selection.on_nan if selection else "error"
        context = Context((folder or Path.cwd()).resolve(), given, wanted, texts, formulas, on_nan, timeout)
        with located("model"):
            model = build_model(adapter, context, conditions)
        timeout = timeout or (None if adapter.kills_on_timeout() else adapter.timeout)
        deterministic = deterministic or adapter.deterministic
        evaluated_by_model = adapter.evaluates_expressions
    model = as_model(model)

    rules += validators_of(variables if space else model.variables)
    declared_pairs = pair_warnings(variables if space else model.variables)
    if space is None:
        space = _space(model.variables if model.designs is None else None, model.designs)
        _check_sets(space, model)
    if space is None:
        raise InputError("there are no designs to choose from. Give `variables`, or a list of `designs`.")
    if space.listed is not None and (sequences := _sequences_of(model)):
        space = Space(listed=[canonical(design, sequences) for design in space.listed])
    space.restrict([*rules, *model.rules()])
    check_scenarios(conditions, space.variables)
    built_in = _known_by(model, conditions[0].apply(space.example()) if conditions else space.example())
    exact = [*built_in, *(() if adapter else shared_names(conditions))]
    parsed = _Outputs(outputs, declared_outputs(model), list(space.variables), exact, named)
    today = parse_baseline(baseline, space)
    known = frozenset([*built_in, *parsed.formulas])
    returned = [name for name, own in declared_outputs(model).items() if not getattr(own, "ratio", None)]
    place = next((n for n, own in enumerate(objectives) if own.output not in known), 0)
    problem = Problem(
        model=model,
        space=space,
        objective=objectives[place],
        further=objectives[:place] + objectives[place + 1 :],
        objective_place=place,
        constraints=limits,
        selection=selection or Selection(),
        seed=int(seed),
        search=search,
        outputs=parsed.declared,
        expressions={} if evaluated_by_model else parsed.expressions,
        formulas=parsed.formulas,
        known_names=known,
        result_names=returned or ([] if isinstance(outputs, Mapping) else list(outputs)),
        variable_outputs=parsed.variables_named,
        timeout=timeout,
        deterministic=deterministic or model.deterministic,
        repeatable=repeatable and model.repeatable,
        adapter=adapter,
        warnings=[*declared_pairs, *baseline_warnings(today, space)],
        scenarios=conditions,
        baseline=today,
    )
    check_ratios(problem)
    check_combinations(problem)
    _check_tolerances(problem)
    _check_quantiles(problem)
    for name, output in problem.outputs.items():
        with located(f"output '{name}'"):
            check_directions(output, space)
    if not problem.wanted and not problem.further and (name := named[0]) in problem.variable_outputs:
        raise InputError(
            f"'{name}' is a variable, so this question needs no simulation. If the model also "
            f"returns an output of that name, declare it under outputs, as {name} = {{}}."
        )
    return problem


def as_model(model: Any) -> SimulationModel:
    """A model from an instance, a class that takes no arguments, or a function of (design, streams)."""
    if isinstance(model, type) and issubclass(model, SimulationModel):
        try:
            return model()
        except TypeError as error:
            raise InputError(f"{model.__name__}() cannot be built: {error}. Pass an instance.") from error
    if isinstance(model, SimulationModel):
        return model
    if not callable(model):
        raise InputError(
            f"the model is {model!r:.80}. Give a function of (design, streams), or a SimulationModel."
        )
    try:
        inspect.signature(model).bind(None, None)
    except TypeError:
        raise InputError(
            f"the model must take (design, streams), but it takes {inspect.signature(model)}. "
            "To use it unchanged, pass simselect.adapter('function', target=...) instead."
        ) from None
    except ValueError:
        pass  # a compiled function may not tell its signature
    return _Function(model)


def _check_arguments(limits: list[Any], seed: Any, timeout: Any) -> None:
    for limit in limits:
        if not isinstance(limit, Constraint):
            raise InputError(
                f"a constraint is {limit!r:.80}. Give AtMost(name, limit) or AtLeast(name, limit)."
            )
    if not isinstance(seed, numbers.Integral):
        raise InputError(f"the seed is {seed!r:.80}. Give a whole number.")
    if timeout is not None and not (isinstance(timeout, int | float) and timeout > 0):
        raise InputError(f"the timeout is {timeout!r:.80}. Give a number of seconds above 0.")


def _check_sets(space: Space | None, model: Any) -> None:
    if getattr(model, "supports_sets", False):
        return
    for name, variable in space.variables.items() if space else ():
        if variable.sets:
            raise InputError(
                f"variable '{name}': this model takes each variable by its name, and cannot follow `sets`. "
                "Remove it and name the variable as the model does. `sets` works in a study's own variables, "
                "with the adapters function, simpy, script, class and command."
            )


def _check_tolerances(problem: Problem) -> None:
    for constraint in problem.random_constraints:
        if not constraint.relative_to and offers(problem.model, ChecksLimits):
            problem.model.check_limit(constraint.output, constraint.limit)
        best = problem.best_end(constraint)
        if constraint.strict and best is not None and constraint.sign * (constraint.centre - best) <= 0:
            raise InputError(
                f"no design can meet the strict constraint {constraint} with {constraint.margin:g} to spare, "
                f"since {constraint.output} ends at {best:g}. Give a smaller tolerance."
            )
        if constraint.margin == 0 and not problem.deterministic:
            raise InputError(
                f"the constraint {constraint} needs a tolerance above 0: how far from the limit a design "
                "may be judged either way. No simulation can judge a design that lies exactly on a limit."
            )


def _check_quantiles(problem: Problem) -> None:
    for criterion in problem.quantiles:
        if problem.selection.batch_size > 1:
            raise InputError(
                f"{criterion.name} is a quantile of single replications, which batch_size would average "
                "away. Remove batch_size."
            )
        if any(other.output == criterion.name for other in problem.criteria):
            raise InputError(f"'{criterion.name}' names both an output and a quantile. Rename the output.")


def _space(variables: VariablesLike | None, designs: Any) -> Space | None:
    if variables and designs is not None:
        raise InputError("both `variables` and `designs` are given. Keep one.")
    if designs is not None:
        return Space(listed=designs.to_dict("records") if hasattr(designs, "iloc") else designs)
    return Space(parse_variables(variables)) if variables else None


def _sequences_of(model: SimulationModel) -> dict[str, Variable]:
    """The model's own variables that are lists. Beside a list of designs, they need not even be complete."""
    try:
        declared = parse_variables(model.variables or {})
    except InputError:
        return {}
    return {name: variable for name, variable in declared.items() if isinstance(variable, SequenceVariable)}


def _known_by(model: SimulationModel, example: Design) -> list[str]:
    if type(model).known_outputs is SimulationModel.known_outputs:
        return []
    return list(model.known_outputs(example))


def _with_directions(own: Any, form: Any) -> Any:
    """Directions alone add to what the model declares of an output. Any other form replaces that."""
    keys = form.model_fields_set if isinstance(form, Output) else set()
    if not keys or keys - set(DIRECTION_KEYS) or not isinstance(own, str | Output):
        return form
    own = Output(expression=own) if isinstance(own, str) else own
    return own.model_copy(update={key: getattr(form, key) for key in DIRECTION_KEYS})


class _Outputs:
    """The user's outputs, sorted into formulas of the design and expressions that need a run."""

    def __init__(
        self,
        given: OutputsLike,
        declared: Mapping[str, Output],
        variables: Sequence[str],
        known: Sequence[str],
        named: Sequence[str],
    ) -> None:
        self.declared = dict(declared)
        self.formulas: dict[str, Formula] = {}
        self.expressions: dict[str, Expression] = {}
        self._variables, self._known = variables, known
        forms = dict(given) if isinstance(given, Mapping) else {name: Output() for name in given}
        for name, form in {**declared, **forms}.items():
            with located(f"output '{name}'"):
                self._add(name, _with_directions(declared.get(name), form))
        self.variables_named = [name for name in named if name in variables and name not in self.declared]
        self.formulas |= {name: Expression(f"design[{name!r}]") for name in self.variables_named}
        # A ratio's variables get no formula, which could change the fingerprint of a journal.
        parts = dict.fromkeys(part for output in self.declared.values() for part in output.ratio or ())
        self.variables_named += [p for p in parts if p in variables and p not in (*self.declared, *named)]

    def _add(self, name: str, form: Any) -> None:
        if callable(form):
            self.declared[name] = Output()
            self.formulas[name] = lambda design, _: form(design)
            return
        if not isinstance(form, str | Output):
            raise InputError(
                f"{form!r:.80} is not an output. Give an expression, or a function of the design."
            )
        output = self.declared[name] = Output(expression=form) if isinstance(form, str) else form
        if output.expression is None:
            return
        expression = Expression(output.expression)
        exact = {*self._variables, *self._known, *self.formulas}
        supplied = {"design", "math", *(name.partition(".")[0] for name in exact)}
        if expression.foreign_names(exact) or expression.value_names - supplied:
            self.expressions[name] = expression
        else:
            self.formulas[name] = expression
