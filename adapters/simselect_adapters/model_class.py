"""The `class` adapter."""

from __future__ import annotations

import contextlib
import inspect
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from pydantic import Field

from simselect import Batch, Design, InputError, ModelError, SimselectError, SimulationModel, Streams
from simselect.plugin import Context, Finding, VariableUse, suggestion
from simselect_adapters._python.model import PythonAdapter, PythonModel
from simselect_adapters._python.query_process import NotAnswered, QueryProcess
from simselect_adapters._python.runtime.bind.arguments import Signature
from simselect_adapters._python.runtime.bind.places import in_file
from simselect_adapters._python.runtime.errors import Refusal
from simselect_adapters._python.runtime.isolate.console import other_threads_run
from simselect_adapters._python.runtime.kinds.caller import Caller
from simselect_adapters._python.runtime.load.loader import Loader, defined_in
from simselect_adapters._python.runtime.runner import ModelRunner
from simselect_adapters._python.runtime.seeds.seeding import copy_values
from simselect_adapters._python.runtime.server import describe_error
from simselect_adapters._python.runtime.spec import Spec
from simselect_adapters._python.runtime.wrapping import Wrapping
from simselect_adapters._python.sdk_calls import as_sdk_errors, call_sdk
from simselect_adapters._python.trial_import import try_import
from simselect_adapters.function import Reference

_DECLARED = ("variables", "designs", "outputs", "deterministic", "paired", "repeatable", "gives_controls")
#: Methods that are called only if the class overrides them. The first kind counts in fingerprints.
_OPTIONAL = ("simulate_batch", "known_outputs", "available", "fingerprint")
_ASKED = ("rules", "details", "warnings")
_TESTS: dict[str, Callable[[Any], bool]] = {
    "a dict": lambda given: hasattr(given, "items"),
    "a list": lambda given: isinstance(given, Collection) and not isinstance(given, str),
    "a number or None": lambda given: isinstance(given, Real | None),
    "anything": lambda given: True,
}


class ClassAdapter(PythonAdapter):
    """A subclass of SimulationModel, or an instance of one.

    Notes
    -----
    `fixed` goes to the constructor, and the model's own variables serve if the study has none. Its
    replications run in a process of their own, as for the "function" adapter.
    """

    kind: ClassVar[str] = "class"

    target: Reference = Field(
        description='The class or instance, as "model.py:Name" or "package.module:Name".'
    )
    fresh: bool = Field(True, description="Start each replication from the state that the import left.")

    def build(self, context: Context) -> SimulationModel:
        spec = self.spec(context)
        # The model reads the others from the design.
        spec["variables"] = [name for name in context.variables if name in spec["sets"] or in_file(name)]
        model = _ClassModel(spec, context.folder, self.inputs, context.timeout or self.timeout)
        declared = _variable_names(model)
        unknown = [name for name in context.variables if name not in {*declared, *spec["variables"]}]
        if declared and unknown:
            raise InputError(f"the model has no variable '{unknown[0]}'. {suggestion(unknown[0], declared)}")
        return model

    def parameter_names(self, folder: Path) -> Sequence[str]:
        return _variable_names(self.build(Context(folder)))


def _variable_names(model: SimulationModel) -> list[str]:
    if isinstance(model.variables, type):
        return [field.alias or name for name, field in model.variables.model_fields.items()]
    return list(model.variables or ())


@contextlib.contextmanager
def _reported(failure: str) -> Iterator[None]:
    """Around the user's code where no replication is at fault."""
    try:
        with as_sdk_errors():
            yield
    except SimselectError:
        raise
    except Exception as error:
        raise ModelError(f"{failure}:\n{describe_error(error)}") from error


def _overrides(model: SimulationModel, method: str) -> bool:
    is_own = method in getattr(model, "__dict__", ())
    return is_own or getattr(type(model), method) is not getattr(SimulationModel, method)


class _InstanceCaller(Caller):
    """Builds the user's model after each import, and calls its `simulate`."""

    loader: Loader

    def __init__(self, wrapping: Wrapping) -> None:
        super().__init__(wrapping)
        self.loader = loader = Loader(wrapping)
        loader.roots, loader.exempt, loader.default = self._build, self._exempt, _only_model_in
        loader.also_read = list(wrapping.spec.sets.values())
        wrapping.sandbox.seeds.model_has_seed = True
        self.instance: SimulationModel | None = None
        #: Until then the instance is only asked about, so its slow `prepare` is skipped.
        self.will_run = False
        self._is_prepared = False

    def _build(self) -> list[Any]:
        self._release()
        wrapping, target = self.wrapping, self.loader.objects["target"]
        given = [name for name in wrapping.study.names if name not in wrapping.constants.names]
        if isinstance(target, type) and issubclass(target, SimulationModel):
            self.instance = self._signature(target, given).call(target, copy_values(wrapping.study.values))
        elif not isinstance(target, SimulationModel):
            raise Refusal(f"{wrapping.spec.target} is not a SimulationModel. Use the `function` adapter.")
        elif given:
            raise Refusal(f"the target is already built, so it cannot take '{given[0]}'. Name its class.")
        else:
            self.instance = target
        if self.will_run:
            self.instance.prepare()
            self._is_prepared = True
        return [self.instance, type(self.instance)]

    def _signature(self, target: type, given: list[str]) -> Signature:
        if inspect.isabstract(target):
            raise Refusal(f"{target.__name__} lacks the method simulate(self, design, streams).")
        signature = Signature(target)
        for name in given:
            if name not in signature.names and not signature.takes_any:
                raise self.wrapping.unknown(name, signature.names, "argument or constant")
            signature.filled[name] = name
        if missing := signature.unfilled():
            raise Refusal(f"{target.__name__} needs the argument '{missing[0]}': give it a value in `fixed`.")
        return signature

    def _exempt(self) -> list[Any]:
        """A model that can be closed keeps things open on purpose."""
        return [self.instance] if self.instance and _overrides(self.instance, "close") else []

    def start(self) -> None:
        self.loader.start()

    def run(self, design: Mapping[str, Any], seed: int, streams: Any) -> tuple[Any, dict[str, Any]]:
        self.start()
        assert self.instance is not None
        design = self.wrapping.with_stand_ins(design)
        return self.instance.simulate(design, streams), {}  # type: ignore[arg-type]

    def reads_design(self) -> bool:
        return True

    def _release(self) -> None:
        if self._is_prepared and self.instance:
            self._is_prepared = False
            self.instance.close()

    def close(self) -> None:
        if self._is_prepared:
            self.wrapping.sandbox.run(None, self._release)


def _only_model_in(module: ModuleType) -> type | None:
    classes = [getattr(module, name) for name in defined_in(module)]
    models = [kind for kind in classes if isinstance(kind, type) and issubclass(kind, SimulationModel)]
    return models[0] if len(models) == 1 else None


class _ClassModel(PythonModel):
    """A proxy for the user's model, whose class exists only inside a runner."""

    def __init__(
        self, spec: dict[str, Any], folder: Path, inputs: Sequence[str], timeout: float | None
    ) -> None:
        self._running = False
        self._queries = QueryProcess() if other_threads_run() else None
        super().__init__(spec, folder, inputs)
        if timeout and isinstance(spec["target"], str):
            try_import(self, timeout)
        self._copy_declarations(self._elsewhere_if_needed(_ClassModel._read_declarations))

    def _read_declarations(self) -> dict[str, Any]:
        def read(model: SimulationModel) -> dict[str, Any]:
            found = {name: getattr(model, name) for name in _DECLARED}
            found["overrides"] = {method for method in (*_OPTIONAL, *_ASKED) if _overrides(model, method)}
            found["files"] = [self._relative(os.path.abspath(path)) for path in model.files()]
            return found

        declared: dict[str, Any] = self._query("The model could not be built", read)
        return declared

    def _copy_declarations(self, declared: dict[str, Any]) -> None:
        for name in ("variables", "designs", "outputs"):
            if not isinstance(given := declared[name], Iterable | type | None):
                raise InputError(f"the model's `{name}` is {given!r:.80}. Give a dict or a list.")
            setattr(self, name, given)
        self.deterministic, self.paired = self.deterministic or declared["deterministic"], declared["paired"]
        self.repeatable = declared["repeatable"]
        self.gives_controls = self.gives_controls or declared["gives_controls"]
        self._has = declared["overrides"] & set(_OPTIONAL)
        self._answers = declared["overrides"] & set(_ASKED)
        self._spec["watched"] = sorted({*self._spec["watched"], *declared["files"]})

    def _elsewhere_if_needed(self, question: Callable[[_ClassModel], Any]) -> Any:
        """The user's code borrows the whole process in which it runs, which would disturb other threads."""
        if self._queries is not None and not self._running:
            try:
                return self._queries.ask(self, question)
            except NotAnswered:
                self._queries = None
        return question(self)

    def make_runner(self) -> ModelRunner:
        runner = ModelRunner(Spec.of(self._spec | self._hints), str(self.folder), call_sdk, _InstanceCaller)
        assert isinstance(runner.caller, _InstanceCaller)
        runner.caller.will_run = self._running
        return runner

    def _act(self, action: Callable[[Any], Any], design: Design | None = None, reset: bool = True) -> Any:
        """Call `action` on the instance, inside the sandbox. Without `reset`, one that exists will do."""
        runner = self.runner()
        caller: _InstanceCaller = runner.caller
        if caller.instance and not reset:
            return runner.act(None, lambda: action(caller.instance))

        def start_and_act() -> Any:
            caller.start()
            return action(caller.instance)

        first = {name: values[0] for name, values in self._spec["choices"].items()}
        runner.set_values(first if design is None else design, None)
        return runner.act(None, start_and_act)

    def _start_running(self) -> None:
        """Until now the instance was only queried, so its slow `prepare` was skipped."""
        if not self._running:
            self.close()
            self._running = True

    def _query(
        self, failure: str, action: Callable[[SimulationModel], Any], design: Design | None = None
    ) -> Any:
        with _reported(failure):
            return self._act(action, design, reset=bool(design and self._spec["variables"]))

    def _ask(self, method: str, kind: str, *arguments: Any) -> Any:
        """Call one of the user's optional methods, which must return that `kind` of value."""
        design = next((each for each in arguments if isinstance(each, Design)), None)
        failure = f"The model's {method}() failed{f' for {design}' if design else ''}"

        def call(model: SimulationModel) -> Any:
            given = getattr(model, method)(*arguments)
            return list(given) if isinstance(given, Iterator) else given

        given = self._elsewhere_if_needed(lambda model: model._query(failure, call, design))
        if not _TESTS[kind](given):
            raise ModelError(f"The model's {method}() returned {given!r:.80}. It must return {kind}.")
        return given

    def prepare(self) -> None:
        self._start_running()
        super().prepare()
        with as_sdk_errors():
            self.runner().load()  # here, since `timeout` leaves the model's own `prepare` out

    def may_start_early(self) -> bool:
        return False  # the user's own `prepare` would run

    def probe_variable(self, name: str, design: Design, streams: Streams) -> VariableUse:
        if "simulate_batch" in self._has and not self._spec["variables"]:  # it gets arrays, not values
            return VariableUse("not needed")
        self._start_running()
        return super().probe_variable(name, design, streams)

    def simulate(self, design: Design, streams: Streams) -> Any:
        self._start_running()
        return super().simulate(design, streams)

    def simulate_batch(self, batch: Batch) -> Any:
        # A batch mixes designs, and a value that is set in the code is the same for all of them.
        if (
            "simulate_batch" not in self._has
            or self._spec["variables"]
            or any(map(in_file, self._spec["fixed"]))
        ):
            return None
        self._start_running()
        with as_sdk_errors():
            outputs = self._act(lambda model: model.simulate_batch(batch))
            self.runner().check_values()
        return outputs

    def known_outputs(self, design: Design) -> Any:
        return self._ask("known_outputs", "a dict", design) if "known_outputs" in self._has else {}

    def available(self, design: Design) -> Any:
        return self._ask("available", "a number or None", design) if "available" in self._has else None

    def rules(self) -> Any:
        return self._ask("rules", "a list") if "rules" in self._answers else []

    def details(self, selected: Sequence[Design]) -> Any:
        return self._ask("details", "a dict", selected) if "details" in self._answers else {}

    def warnings(self) -> Any:
        given = self._ask("warnings", "a list") if "warnings" in self._answers else []
        return [each if isinstance(each, Finding) else str(each) for each in given]

    def fingerprint(self) -> Any:
        own = self._ask("fingerprint", "anything") if "fingerprint" in self._has else None
        return [super().fingerprint(), own]

    def close(self) -> None:
        self._running = False
        with _reported("The model's close() failed"):
            super().close()

    def without_hints(self, state: dict[str, Any]) -> dict[str, Any]:
        kept = super().without_hints(state)
        return {name: value for name, value in kept.items() if name not in ("_queries", "_answers")}

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {
            "variables": None,
            "designs": None,
            "_running": False,
            "_queries": None,
        }
