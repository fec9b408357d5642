"""What a program can rely on: public names, arguments, members of results, flags and JSON keys.

Run against a release, this prints the `surface.json` that is stored with that release's files.
"""

import contextlib
import inspect
import io
import json

import ecoepi
from ecoepi.cli import commands, main

JSON_COMMANDS = [
    "simulate tewa2012_prey --t-end 50 --points 3 --set h1=0.3",
    "equilibria nonlinear_incidence",
    "attractor nonlinear_incidence --set b1=1.4",
    "bifurcations nonlinear_incidence --parameter b1 --range 1.2 1.41 --cycles",
    "sweep nonlinear_incidence --parameter b1 --range 1.1 1.5 --steps 2 --engine scipy",
]


def arguments(function):
    """Each argument's name, whether it can be given by position, and its default as text."""
    found = []
    for argument in inspect.signature(function).parameters.values():
        if argument.name != "self":
            default = None if argument.default is argument.empty else repr(argument.default)
            found.append([argument.name, argument.kind.name, default])
    return found


def members(instance):
    """The public attributes of an object: None for a value, and the arguments for a method."""
    names = sorted(name for name in dir(instance) if not name.startswith("_"))
    methods = {name for name in names if inspect.isfunction(getattr(type(instance), name, None))}
    return {name: arguments(getattr(type(instance), name)) if name in methods else None for name in names}


def objects():
    """One of each kind of object that the public functions return."""
    model = ecoepi.load("nonlinear_incidence")
    collapsing = ecoepi.simulate(ecoepi.load("tewa2012_prey").with_values(h1=0.3), 50, 3)
    found = ecoepi.equilibria(model)
    diagram = ecoepi.bifurcations(model, "b1", (1.2, 1.41), cycles=True)
    curves = ecoepi.bifurcation_curves(ecoepi.load("savadogo2022_ecological"), {"k1": (0.5, 2), "r1": (0.5, 2)})
    study = ecoepi.Study("study", ["nonlinear_incidence"])
    audit = study.audit(model)
    return {
        "model": model,
        "trajectory": collapsing,
        "collapse": collapsing.collapse,
        "equilibria": found,
        "equilibrium": found[0],
        "attractor": ecoepi.attractor(model),
        "diagram": diagram,
        "bifurcation": diagram.points[0],
        "branch": diagram.branches[0],
        "cycle branch": diagram.cycles[0],
        "cycle": diagram.cycles[0].cycles[0],
        "curves": curves,
        "curve": curves.curves[0],
        "sweep": ecoepi.sweep(model, {"b1": [1.1]}, 1, 2, engine="scipy"),
        "reproduction number": ecoepi.reproduction_number(model, "i", "a2"),
        "compartments": ecoepi.Compartments({"s": ((0, 0), "prey")}, []),
        "study": study,
        "audit": audit,
        "claim": audit.not_checkable("Section 1", "A claim", "theorem", "A reason"),
        "claims": study.claims,
    }


def keys(value, path=""):
    """The paths of all keys in a JSON value."""
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in {f"{path}.{key}", *keys(item, f"{path}.{key}")}}
    if isinstance(value, list):
        return {found for item in value for found in keys(item, f"{path}[]")}
    return set()


def json_keys(line):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*line.split(), "--json"]) == 0
    return sorted(keys(json.loads(out.getvalue())))


def flags():
    return {
        name: sorted(flag for option in command.params for flag in option.opts)
        for name, command in commands.commands.items()
    }


def functions():
    public = {name: getattr(ecoepi, name) for name in ecoepi.__all__}
    return {name: [] if name.endswith("Error") else arguments(value) for name, value in public.items()}


if __name__ == "__main__":
    sections = {
        "functions": functions(),
        "members": {f"{kind}.{name}": how for kind, value in objects().items() for name, how in members(value).items()},
        "flags": flags(),
        "json": {line: json_keys(line) for line in JSON_COMMANDS},
    }
    blocks = (
        f'"{title}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        for title, part in sections.items()
    )
    print("{" + ",\n".join(blocks) + "}")
