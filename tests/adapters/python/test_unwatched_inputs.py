"""A file that the model reads, and that no journal watches, is named in the result."""

import pytest

import simselect as ss

# The source never spells the file's name, so only the run can show it.
MODEL = """
import random

def offset():
    with open("".join(["da", "ta.t", "xt"])) as file:
        return int(file.read())

OFFSET = {at_import}

def run(x):
    return {{"y": x + OFFSET + {in_run} + random.random()}}
"""


@pytest.mark.parametrize(("at_import", "in_run"), [("offset()", "0"), ("0", "offset()")])
@pytest.mark.parametrize("inputs", [[], ["data.txt"]])
def test_a_file_is_named_whenever_it_is_read_unless_it_is_listed(
    tmp_path, monkeypatch, at_import, in_run, inputs
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.txt").write_text("3")
    (tmp_path / "model.py").write_text(MODEL.format(at_import=at_import, in_run=in_run))
    model = ss.adapter("function", target="model.py:run", inputs=inputs)
    result = ss.select(model, {"x": [1, 2]}, objective=ss.Minimize("y", 1), workers=1)
    assert sum("'data.txt'" in warning for warning in result.warnings) == (0 if inputs else 1)
