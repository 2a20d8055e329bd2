"""A changed file, read by the format's usual library, differs from the user's in that key alone."""

import configparser
import json
import random
import tomllib

import pytest
import tomlkit
import yaml

import simselect as ss
from simselect_adapters._file_templates import file_templates
from simselect_adapters._python.runtime.bind.file_values import render
from simselect_adapters._python.runtime.errors import Refusal

FORMATS = {
    "json": (lambda data: json.dumps(data, indent=1), json.loads),
    "yaml": (yaml.safe_dump, yaml.safe_load),
    "yml": (lambda data: yaml.safe_dump(data, default_flow_style=True, allow_unicode=True), yaml.safe_load),
    "toml": (tomlkit.dumps, tomllib.loads),
}
VALUES = [0, -7, 1e-05, 2.5e20, True, "no", "1.0", "", "a: #'\"\\\n é😀", [1, "b"], [[0.5]], {"k y": 1}]


@pytest.fixture
def change(tmp_path):
    def change(name, text, values, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        values = {f"{name}:{key}": value for key, value in values.items()}
        return render(file_templates(values, tmp_path)[name], values).decode(encoding)

    return change


def random_data(draw, depth=0):
    if depth and draw.random() < depth / 3:
        return draw.choice(VALUES[:9])
    parts = [random_data(draw, depth + 1) for _ in range(draw.randint(1, 3))]
    keys = draw.sample(["crew", "crews", "a b", "x.y", "é"], len(parts))
    return parts if depth and draw.random() < 0.3 else dict(zip(keys, parts, strict=True))


def leaves(data, prefix=""):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        if isinstance(value, dict | list):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", data, key


@pytest.mark.parametrize("ending", FORMATS)
def test_random_files_change_in_the_named_keys_alone(change, ending):
    draw, (dump, load) = random.Random(1), FORMATS[ending]
    for _ in range(25):
        data = random_data(draw)
        text, found, values = dump(data), list(leaves(data)), {}
        for name, holder, key in draw.sample(found, min(3, len(found))):
            values[name] = holder[key] = draw.choice(VALUES)
        assert load(change(f"site.{ending}", text, values)) == data


@pytest.mark.parametrize(
    "name, text, key",
    [
        ("a.yaml", "# é\r\nday:\r\n  crew: @  # people\r\n  at: 08:30\r\n  on: 010\r\n", "day.crew"),
        ("a.json", '{"n": 1.50, "n2": {"n": 1}, "lines": [{"n": 1}, {"n" : @}]}', "lines[1].n"),
        (
            "a.toml",
            "# é\r\n[[line]]\r\nn = 1\r\n[[line]]\r\nn = @  # people\r\nat = 07:32:00\r\n",
            "line.1.n",
        ),
        ("a.toml", "day.crew = 1\nnight = { crew = @, b = 1_000 }\n", "night.crew"),
        (
            "a.ini",
            "; é\r\n[a]\r\nCrew=1\r\n[b.c]\r\nx = 5%\r\n  crew = 1\r\nCrew: @ ; people\r\n",
            "b.c.crew",
        ),
        ("a.cfg", "crew = @\n", "crew"),
        ("a.txt", "max_crew 1\ncrew 1.5\ncrew 11\ncrew  @\n", "crew {1}"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_every_other_byte_stays(change, name, text, key, encoding):
    assert change(name, text.replace("@", "1"), {key: 42}, encoding) == text.replace("@", "42")


@pytest.mark.parametrize("key", ["day.crew", "night.crew", "late.crew", "day.rota", "spare"])
def test_yaml_keys_that_share_a_value_keep_theirs(change, key):
    text = (
        "day: &d\n  crew: &n 1\n  rota:\n  - 'on'\n  - 1e3\nnight: *d\nlate:\n  <<: *d\n  x: ~\nspare: *n\n"
    )
    expected = json.loads(json.dumps(yaml.safe_load(text)))
    *outer, last = key.split(".")
    (expected[outer[0]] if outer else expected)[last] = [7]
    if outer == ["day"]:
        assert expected["late"][last] != [7]
    assert yaml.safe_load(change("a.yaml", text, {key: [7]})) == expected


def test_an_ini_default_changes_for_one_section(change):
    site = configparser.ConfigParser()
    site.read_string(change("a.ini", "[DEFAULT]\ncrew = 1\n[day]\n  x = 2\n[night]", {"day.crew": 5}))
    assert [site["day"]["crew"], site["day"]["x"], site["night"]["crew"]] == ["5", "2", "1"]


def test_a_real_number_stays_one(change):
    assert change("a.toml", "rate = 0.5", {"rate": 2}) == "rate = 2.0"


@pytest.mark.parametrize(
    "name, text, values, message",
    [
        ("a.yaml", "day:\n  crew: 1", {"day.crw": 1}, "no key 'day.crw'. Did you mean 'day.crew'"),
        ("a.yaml", "day: [1", {"day": 1}, "not valid YAML.*line 1"),
        ("a.json", "", {"day": 1}, "not valid JSON"),
        ("a.json", '{"a": [1]}', {"a": 2}, r"holds a list.*a\.json:a\.0"),
        ("a.json", '{"a": [1]}', {"a.0": 2, "a[0]": 3}, "the same value"),
        ("a.json", '{"a": [1]}', {"a": [2], "a.0": 3}, "the same value"),
        ("a.ini", "[a]\nb = 1", {"a": 1}, "is a section"),
        ("a.ini", "[a]\nb = 1", {"a.b": "1\nc = 2"}, "line break"),
        ("a.R", "f(1)\nf(1)", {"f({1})": 2}, "on lines 1, 2"),
    ],
)
def test_what_cannot_be_set_is_refused(change, name, text, values, message):
    with pytest.raises((ss.InputError, Refusal), match=message):
        change(name, text, values)
