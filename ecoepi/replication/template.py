"""Writes a notebook for a user's own model. Names from the model appear in it only as string literals."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import nbformat
import numpy as np
from nbformat.v4 import new_code_cell, new_markdown_cell

from ecoepi.dynamics.equilibria import equilibria
from ecoepi.dynamics.trajectories import simulate
from ecoepi.errors import InputError, SolverError
from ecoepi.formats import BUILT_IN, load
from ecoepi.model import Model
from ecoepi.replication.notebooks import new_notebook
from ecoepi.results import markdown

_MOST_STATES = 12  # for which a diagram is drawn at once


def _time_span(model: Model) -> float:
    """A span that shows the slower motions at the start, and that the model can be integrated over."""
    jacobian = (
        model.system.jacobian_at(model.initial_vector, model.parameter_vector)
        if not model.system.forced
        else np.zeros((1, 1))
    )
    rates = np.abs(np.linalg.eigvals(np.nan_to_num(jacobian, posinf=0, neginf=0)))
    span = float(f"{np.clip(60 / np.median(rates[rates > 0]), 1e-3, 1e4):.0e}") if rates.any() else 100.0
    for _ in range(6):
        try:
            simulate(model, span, 11)
            return span
        except SolverError:
            span /= 10
    simulate(model, span, 11)
    return span


def _text(text: str) -> nbformat.NotebookNode:
    return new_markdown_cell(text)


def _code(*lines: str) -> nbformat.NotebookNode:
    return new_code_cell("\n".join(lines))


def _analysis(model: Model) -> Iterator[nbformat.NotebookNode]:
    if len(model.states) > 1:
        yield _code(
            'paper.figure("portrait", ecoepi.portrait(run, found=found), "Phase portrait", paper.setting(model))'
        )
    used = [s.name for s in model.system.parameters if any(f.has(s) for f in model.equations.values())]
    if not used:
        return
    name = next((name for name in used if model.parameters[name] not in (0, 1)), used[0])
    value = model.parameters[name]
    span = tuple(sorted(float(f"{v:.3g}") for v in ((value / 4, value * 4) if value else (0, 1))))
    lines = (
        f"diagram = ecoepi.bifurcations(model, {name!r}, {span!r}, cycles={len(model.states) <= 4})",
        'paper.figure("bifurcations", diagram.plot(), "Bifurcation diagram", paper.setting(model, start=False))',
    )
    yield _text(
        "## Bifurcations\n\nChoose the parameter and its range. Stable branches are solid, and unstable ones dashed."
    )
    if len(model.states) > _MOST_STATES:
        yield _text("With this many states a diagram can take minutes. Remove the `#` to draw it.")
        yield _code(*(f"# {line}" for line in lines))
    else:
        yield from (_code(*lines), _code("diagram"))


def _claims(model: Model, steady: bool) -> Iterator[nbformat.NotebookNode]:
    state = model.states[0]
    yield _text(
        "## Claims\n\nThese are examples, and any of them may well be contradicted. Put your manuscript's claims in "
        "their place. A printed number is given as text, so that its digits count."
    )
    lines = [
        "audit = paper.audit(model)",
        f'audit.value("Example 1", {f"{state} ends the run at 1.00"!r}, "1.00", run.final[{state!r}])',
        f'audit.formula("Example 2", {f"{state} does not act on its own growth"!r}, "0", model.jacobian[0, 0])'
        if not model.system.forced
        else "",
    ]
    if steady:
        lines.append('audit.behaviour("Example 3", "The run settles on an equilibrium", model, "equilibrium")')
    if steady and len(model.states) <= 5:
        point = ", ".join("*" * len(model.states))
        lines.append(f'audit.theorem("Example 4", "An interior equilibrium is stable", "stable", at={point!r})')
    yield _code(*filter(None, lines), "paper.verdicts()")


def _cells(model: Model, name: str, source: str, values: Mapping[str, float]) -> Iterator[nbformat.NotebookNode]:
    t_end = _time_span(model)
    try:
        steady = equilibria(model, budget=0) is not None
    except InputError:
        steady = False
    yield _text(
        f"# {markdown(model.title[:200] or name)}\n\n"
        "Run this in JupyterLab, or save its figures and verdicts with `ecoepi figures`."
    )
    yield new_code_cell('overrides = {}\noutput_dir = None\nformats = ["png"]', metadata={"tags": ["parameters"]})
    own = f".with_values({dict(values)!r} | overrides)" if values else ""
    yield _code(
        "import ecoepi",
        "",
        f"paper = ecoepi.Study({name!r}, [{source!r}], overrides, output_dir, formats)",
        f"model = paper.models[0]{own}",
        "paper",
    )
    yield from (_text("## The model"), _code("model"), _code("model.table()"), _text("## Trajectories"))
    yield _code(
        f"run = ecoepi.simulate(model, t_end={t_end!r})",
        'paper.figure("trajectories", run.plot(), "Trajectories", paper.setting(model))',
    )
    yield _code("run")
    if steady:
        yield from (_text("## Equilibria and the long run"), _code("found = ecoepi.equilibria(model)", "found"))
        yield _code(
            "try:", "    print(ecoepi.attractor(model))", "except ecoepi.SolverError as error:", "    print(error)"
        )
        yield from _analysis(model)
    else:
        yield _text("The equations depend on time, so this model has no equilibria and no bifurcation diagram.")
    yield from _claims(model, steady)
    yield from (
        _text("## Explorer"),
        _code(f"ecoepi.explore(model, t_end={t_end!r})"),
        _text("## All verdicts"),
        _code("paper.finish()"),
    )


def write_notebook(model: Model, target: Path | None) -> Path:
    """Write the notebook for a loaded model, with any values changed since. An existing file is left alone."""
    target = target or Path(f"{Path(model.source).stem}.ipynb")
    if target.suffix != ".ipynb":
        raise InputError(f"{target}: a notebook's file must end in .ipynb")
    exists = InputError(f"{target} exists already; choose another name with --out")
    if os.path.lexists(target):
        raise exists
    built_in = model.source in BUILT_IN
    source = (
        model.source
        if built_in
        else Path(os.path.relpath(Path(model.source).resolve(), target.resolve().parent)).as_posix()
    )
    name = re.sub(r"[^\w.-]+|^\W", "_", target.stem)
    name = f"my_{name}" if name in BUILT_IN or any(known.startswith(f"{name}_") for known in BUILT_IN) else name
    original = load(model.source)
    values = {
        key: value
        for key, value in (*model.parameters.items(), *model.initial.items())
        if (key, value) not in (*original.parameters.items(), *original.initial.items())
    }
    text = nbformat.writes(new_notebook(list(_cells(model, name, source, values)))) + "\n"
    try:
        with target.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise exists from None
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    return target
