"""The `function` adapter."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, WithJsonSchema

from simselect.plugin import Context
from simselect_adapters._file_templates import read_settings
from simselect_adapters._python.model import WrappingAdapter
from simselect_adapters._python.runtime.spec import split

_SETTINGS_FILES = (".yaml", ".yml", ".json", ".toml")
#: In a study file, "model.py:name" or "package.module:name". In Python, also the object itself.
Reference = Annotated[Any, WithJsonSchema({"type": "string"})]
Names = Annotated[
    list[str],
    BeforeValidator(
        lambda names: [names] if isinstance(names, str) else names, json_schema_input_type=str | list[str]
    ),
]


class CallingAdapter(WrappingAdapter):
    """The keys of the adapters that import a model and then call it."""

    target: Reference = Field(description='What to call, as "model.py:name" or "package.module:name".')
    parameters: Reference = Field(
        None, description="A class to build from the design, or a settings file to load, for the target."
    )
    outputs: Names = Field([], description="Names for the number or the tuple that the model returns.")
    fresh: bool = Field(True, description="Start each replication from the state that the import left.")

    def spec(self, context: Context) -> dict[str, Any]:
        spec = super().spec(context)
        if isinstance(self.parameters, str) and self.parameters.lower().endswith(_SETTINGS_FILES):
            spec["parameters"] = read_settings(self.parameters, context.folder)
            spec["texts_in_study"].append(self.parameters)
        elif self.parameters == "dict":
            spec["parameters"] = "builtins:dict"
        elif (
            isinstance(self.parameters, str)
            and self.parameters.isidentifier()
            and isinstance(self.target, str)
        ):
            spec["parameters"] = f"{split(self.target)[0]}:{self.parameters}"
        return spec


class FunctionAdapter(CallingAdapter):
    """A Python function, or a class that is built and then run.

    Notes
    -----
    Each variable goes to the argument of its name, or else to a constant of the model's module. A study
    runs the model in a process of its own and in a copy of its folder, where ``random.seed`` and the like
    follow the seed of the replication. This does not confine untrusted code.
    """

    kind: ClassVar[str] = "function"

    run: Names = Field(
        [], description="For a class, the methods to call in turn; by default `run` or `run_model`."
    )
    steps: int | None = Field(None, ge=1, description="For a class, how often to call its `step` method.")
