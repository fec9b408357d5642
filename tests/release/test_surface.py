"""A program written against the first release keeps working. `v1/surface.json` is what that release offered."""

import json
from pathlib import Path

import pytest
from release import surface

RELEASED = json.loads((Path(__file__).parent / "v1" / "surface.json").read_text(encoding="utf-8"))
OPEN_ENDED = ("VAR_POSITIONAL", "VAR_KEYWORD")


def assert_takes_released_calls(what, released, present):
    by_position = [name for name, kind, _ in released if kind.startswith("POSITIONAL")]
    assert [name for name, kind, _ in present if kind.startswith("POSITIONAL")][: len(by_position)] == by_position, what
    defaults = {name: default for name, kind, default in present if kind not in OPEN_ENDED}
    for name, kind, default in released:
        if kind not in OPEN_ENDED:
            assert name in defaults, f"{what} has lost the argument {name}"
            assert default in (None, defaults.pop(name)), f"{what} has another default for {name}"
    assert None not in defaults.values(), f"{what} has a new argument without a default"


def test_functions_and_classes():
    present = surface.functions()
    for name, released in RELEASED["functions"].items():
        assert_takes_released_calls(name, released, present[name])


def test_members_of_results():
    objects = surface.objects()
    for path, released in RELEASED["members"].items():
        kind, name = path.split(".")
        assert name in dir(objects[kind]), f"{path} is gone"
        if released is not None:
            assert_takes_released_calls(path, released, surface.arguments(getattr(objects[kind], name)))


def test_flags():
    present = surface.flags()
    for command, released in RELEASED["flags"].items():
        assert set(released) <= set(present[command]), command


@pytest.mark.parametrize("line", RELEASED["json"])
def test_json_keys(line):
    assert set(RELEASED["json"][line]) <= set(surface.json_keys(line))


@pytest.mark.parametrize(
    "changed", [lambda b, a=1: 0, lambda b: 0, lambda a, b=2: 0, lambda a, *, b=1: 0, lambda a, b=1, *, c: 0]
)
def test_a_break_is_noticed(changed):
    with pytest.raises(AssertionError):
        assert_takes_released_calls("f", surface.arguments(lambda a, b=1: 0), surface.arguments(changed))
