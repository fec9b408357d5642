"""The outcome of a sweep."""

import csv
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ecoepi.codegen import Array
from ecoepi.errors import InputError
from ecoepi.files import replacing
from ecoepi.model import Model
from ecoepi.results import Plottable, Table


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Plottable):
    """Arrays have one leading axis for each entry of `grid`.

    Trajectories give `states[..., time, state]`, NaN after a collapse or in a failed run. Regimes give
    `regime` ("steady", "cycling", "unsettled", "collapsed" or "failed"), and for each state `alive`,
    `least`, `greatest` and its last `peaks`. Both give each run's `error`, `collapse_time` and `engines`.
    """

    model: Model
    grid: dict[str, Array]
    t: Array
    arrays: dict[str, Array]
    note: str = ""

    def __getattr__(self, name: str) -> Array:
        if name in (arrays := self.__dict__.get("arrays", {})):
            return arrays[name]
        raise AttributeError(f"this sweep has no {name!r}; it keeps {', '.join(arrays)}")

    @property
    def engine(self) -> str:
        """Which integrators ran: "heyoka", "scipy" or "heyoka+scipy"."""
        return "+".join(sorted(set(self.engines.flat)))

    @property
    def labels(self) -> Array:
        """Each run's regime with its survivors, such as "cycling: s, p"."""
        if "regime" not in self.arrays:
            raise InputError('this sweep kept trajectories; run it with keep="regimes"')
        labels, names = self.regime.copy(), np.array(self.model.states)
        for cell in zip(*np.nonzero(np.isin(labels, ("steady", "cycling"))), strict=True):
            labels[cell] += f": {', '.join(names[self.alive[cell]]) or 'none'}"
        return labels

    def records(self) -> Iterator[dict[str, Any]]:
        """One mapping for each run, or for each time of each run, with None for what is missing."""

        def plain(value: Any) -> float | None:
            return float(value) if np.isfinite(value) else None

        states = self.model.states
        for cell, values in zip(np.ndindex(self.error.shape), product(*self.grid.values()), strict=True):
            run: dict[str, Any] = {
                f"{name}(0)" if name in states else name: float(v) for name, v in zip(self.grid, values, strict=True)
            }
            outcome = {
                "collapse_time": plain(self.collapse_time[cell]),
                "engine": self.engines[cell],
                "error": self.error[cell],
            }
            if "states" in self.arrays:
                columns = (
                    {"t": float(t), **dict(zip(states, map(plain, x), strict=True))}
                    for t, x in zip(self.t, self.states[cell], strict=True)
                )
                yield from (_merged(run | more, outcome) for more in columns)
                continue
            summary = {"regime": self.regime[cell], "survivors": " ".join(np.array(states)[self.alive[cell]])}
            for name, least, greatest in zip(states, self.least[cell], self.greatest[cell], strict=True):
                summary |= {f"min({name})": plain(least), f"max({name})": plain(greatest)}
            yield _merged(run, summary | outcome)

    def to_csv(self, target: str | Path | TextIO) -> None:
        """Write the records, in full precision, to a file or a stream."""
        if isinstance(target, str | Path):
            with replacing(target) as path, path.open("w", newline="", encoding="utf-8") as stream:
                return self.to_csv(stream)
        writer = csv.writer(target, lineterminator="\n")
        for number, record in enumerate(self.records()):
            writer.writerows([record, record.values()] if number == 0 else [record.values()])

    def table(self) -> Table:
        plain = np.select([self.error != "", np.isfinite(self.collapse_time)], ["failed", "collapsed"], "finished")
        counts = Counter((self.labels if "regime" in self.arrays else plain).flat)
        notes = [
            f"{self.error.size} runs over {' and '.join(self.grid)} to t = {self.t[-1]:g}, with {self.engine}.",
            self.note,
        ]
        notes.append(next((f"First failure: {error}." for error in self.error.flat if error), ""))
        return Table(("outcome", "runs"), sorted(counts.items()), list(filter(None, notes)))


def _merged(named_by_model: dict[str, Any], ours: dict[str, Any]) -> dict[str, Any]:
    """One record. A column of ours gives way, as `run.error`, to a model that uses its name."""
    return named_by_model | {f"run.{key}" if key in named_by_model else key: value for key, value in ours.items()}
