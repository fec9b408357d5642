"""One run of a notebook: its overrides, its figures and its claims."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from IPython.display import display
from matplotlib import pyplot

from ecoepi.audit.checks import Audit
from ecoepi.audit.claims import Claims, Report
from ecoepi.display.images import Picture, caption, encoded
from ecoepi.errors import InputError, unknown
from ecoepi.expressions import number
from ecoepi.formats import load
from ecoepi.model import Model, listed
from ecoepi.replication.scorecard import Paper, destination
from ecoepi.results import Result, Table, assignments

FORMATS = ("png", "pdf", "svg")


def checked_formats(formats: str | Sequence[str]) -> list[str]:
    if not (chosen := listed(formats, "format", FORMATS)):
        raise InputError(f"expected at least one format of {', '.join(FORMATS)}")
    return [kind for kind in FORMATS if kind in chosen]


def overridden(models: Sequence[Model], overrides: Mapping[str, float]) -> list[Model]:
    """The models, each with those overrides that it has a name for. Each name must belong to some model."""
    known = dict.fromkeys(name for model in models for name in (*model.parameters, *model.states))
    if strangers := [name for name in overrides if name not in known]:
        raise unknown("parameter or state", strangers[0], known)
    return [m.with_values({k: v for k, v in overrides.items() if k in m.parameters or k in m.states}) for m in models]


def _plain_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .-]*", name):
        raise InputError(f"{name!r} names a file, so it may hold letters, digits, spaces, '.', '-' and '_' only")
    return name


class Study(Result):
    """Loads a notebook's `models` with the `overrides` applied, and saves its figures and claims in
    `output_dir`/`name`. With no `output_dir`, nothing is written."""

    def __init__(
        self,
        name: str,
        models: Sequence[str | Path],
        overrides: Mapping[str, float | str] | None = None,
        output_dir: str | Path | None = None,
        formats: str | Sequence[str] = "png",
    ) -> None:
        if not isinstance(overrides or {}, Mapping):
            raise InputError(f'overrides must be a mapping such as {{"k1": 1.2}}, and is {overrides!r:.60}')
        values = {key: number(value, f"the value of {key}") for key, value in (overrides or {}).items()}
        self.models, self.claims = overridden([load(source) for source in models], values), Claims()
        self._paper = Paper(_plain_name(name), values, formats=checked_formats(formats))
        self._folder = None if output_dir is None else destination(Path(output_dir), bool(values)) / name

    def table(self) -> Table:
        if not (overrides := self._paper.overrides):
            return Table((), [], ["This run uses the values of the model files, with no overrides."])
        warning = "This is not the replication. The figures and verdicts follow these values; the prose does not."
        return Table((), [], [f"Overridden: {assignments(overrides, 10)}. {warning}"])

    def audit(self, model: Model, **options: Any) -> Audit:
        """An `Audit` whose claims join this study's."""
        return Audit(model, claims=self.claims, **options)

    def verdicts(self) -> Report:
        """The claims made since the last call, with their evidence."""
        return self.claims.latest()

    def show(self, *results: Any) -> None:
        """Show several results, one below the other."""
        display(*results)

    def setting(self, model: Model, *, whole: bool = False, start: bool = True) -> str:
        """A caption's words for a model: where it departs from its file, or its `whole` table, and its start."""
        base = next((other for other in self.models if other.system == model.system), model)
        changed = {name: value for name, value in model.parameters.items() if whole or value != base.parameters[name]}
        values = (
            assignments(changed, 10) if whole else "Base values" + f" with {assignments(changed, 10)}" * bool(changed)
        )
        return values + f", from {assignments(model.initial)}" * start + "."

    def figure(self, name: int | str, ax: Any, title: str, note: str = "", *, where: str = "") -> Picture:
        """Save and show the figure that holds the axes `ax`, with a `note` on what was assumed below it.

        A number is one of the paper's figures, saved as figNN. Text names a file, such as "extra-map".
        `where` is the place of the claims that the figure bears on.
        """
        stem, where = (
            (f"fig{name:02d}", where or f"Fig. {name}") if isinstance(name, int) else (_plain_name(name), where)
        )
        title = f"{where}. {title}" if where else title
        if self._paper.overrides:
            note = f"OVERRIDDEN: {assignments(self._paper.overrides, 10)}. {note}"
        caption(ax.figure, title, note)
        png = encoded(ax.figure, "png")
        for kind in self._paper.formats if self._folder else ():
            self._path(f"{stem}.{kind}").write_bytes(png if kind == "png" else encoded(ax.figure, kind))
        pyplot.close(ax.figure)
        self._paper.figures[stem] = (where, title)
        return Picture(png, f"{title} {note}".strip())

    def finish(self) -> Claims:
        """Write `claims.json`, and return all claims."""
        if self._folder:
            self._paper.claims = list(self.claims)
            self._paper.write(self._path(""))
        return self.claims

    def _path(self, name: str) -> Path:
        assert self._folder
        self._folder.mkdir(parents=True, exist_ok=True)
        return self._folder / name
