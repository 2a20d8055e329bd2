import json

import simselect as ss
from tests.toys import QUESTION, noisy


def test_the_json_has_the_documented_shape_and_comes_back_whole():
    result = ss.select(noisy, **QUESTION)
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert data["guarantee"].keys() == {"confidence", "delta", "statement", "rarest_event", "provisional"}
    assert data["selected"][0]["outputs"]["gain"].keys() == {"mean", "low", "high"}
    assert ss.Result.from_dict(data) == result


def test_the_json_shares_nothing_with_the_result():
    result = ss.select(lambda design, streams: design.x[0], {"x": [[1], [2]]}, objective=ss.Maximize("y", 1))
    before, data = json.dumps(result.to_dict()), result.to_dict()
    again = ss.Result.from_dict(data)
    data["details"]["settings"].clear()
    data["warnings"].append("new")
    assert json.dumps(again.to_dict()) == before
    data["selected"][0]["variables"]["x"].append(3)
    assert json.dumps(result.to_dict()) == before


def test_a_result_from_a_later_release_still_loads():
    result = ss.select(noisy, **QUESTION, procedure=ss.procedure("anytime"))
    data = result.to_dict() | {"new": 1}
    data["designs"][0]["new"] = 1
    assert ss.Result.from_dict(data) == result
