"""Redraws the figures. Results are staged, and take the place of the earlier ones only when all are done."""

import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from ecoepi.display.chart import chart
from ecoepi.display.images import save
from ecoepi.errors import EcoepiError, InputError
from ecoepi.files import replacing
from ecoepi.replication.execution import execute
from ecoepi.replication.notebooks import Notebook, serialised
from ecoepi.replication.scorecard import CHART, Paper, destination, has_results, papers_in, scorecard
from ecoepi.replication.study import FORMATS, checked_formats, overridden


def _with_overrides(
    notebooks: Sequence[Notebook], overrides: Mapping[str, float]
) -> list[tuple[Notebook, dict[str, float]]]:
    """Each notebook with the overrides that it has a name for. One that has none of them is left out."""
    models = [notebook.models() for notebook in notebooks]
    overridden([model for group in models for model in group], overrides)
    own = [
        {k: v for k, v in overrides.items() if any(k in (*m.parameters, *m.states) for m in group)} for group in models
    ]
    return [(notebook, values) for notebook, values in zip(notebooks, own, strict=True) if values or not overrides]


def _move(staged: Path, folder: Path) -> None:
    """Replace a paper's results file by file. Files that no run wrote are left alone."""
    earlier = Paper.read(folder).figures if has_results(folder) else {}
    gone = earlier.keys() - Paper.read(staged).figures.keys()
    folder.mkdir(exist_ok=True)
    for path in sorted(staged.iterdir()):
        if not (target := folder / path.name).is_file() or target.read_bytes() != path.read_bytes():
            path.replace(target)
    for path in list(folder.iterdir()):
        if path.stem in gone and path.suffix[1:] in FORMATS:
            path.unlink()


def _write_scorecard(out: Path) -> None:
    papers = papers_in(out)
    save(chart({paper.name: [claim.verdict for claim in paper.claims] for paper in papers}), out / CHART)
    with replacing(out / "README.md") as path:
        path.write_text(scorecard(papers), encoding="utf-8")


def _prepared(out: Path) -> Path:
    """A new staging folder in `out`, which must not hold a README of someone else's."""
    try:
        if (readme := out / "README.md").exists() and not readme.read_bytes().startswith(b"# Scorecard"):
            raise InputError(f"{readme} is no scorecard, and would be overwritten; choose another folder with --out")
        out.mkdir(parents=True, exist_ok=True)
        papers_in(out)
        return Path(tempfile.mkdtemp(prefix=".staging-", dir=out)).resolve()
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}") from None


def figures(
    notebooks: Sequence[Notebook], out: Path, overrides: Mapping[str, float], formats: str, refresh: bool
) -> dict[Path, Paper]:
    """Run the notebooks, and return each one's folder and results. `refresh` stores their outputs in them."""
    kinds, jobs = checked_formats(formats), _with_overrides(notebooks, overrides)
    if refresh and overrides:
        raise InputError("--refresh stores the replication's outputs, so it takes no overrides")
    out = destination(out, bool(overrides))
    staging, results = _prepared(out), {}
    try:
        executed = execute(
            [(n, {"overrides": values, "output_dir": str(staging), "formats": kinds}) for n, values in jobs]
        )
        for (notebook, _), node in zip(jobs, executed, strict=True):
            if not has_results(staged := staging / notebook.name):
                raise EcoepiError(
                    f"{notebook.path.name} saved no results; pass output_dir to its Study, and end with finish()"
                )
            results[out / notebook.name] = paper = Paper.read(staged)
            paper.findings = notebook.findings
            paper.write(staged)
            if overrides:
                (staged / notebook.path.name).write_text(serialised(node), encoding="utf-8")
        for (notebook, _), node in zip(jobs, executed, strict=True):
            _move(staging / notebook.name, out / notebook.name)
            if refresh:
                with replacing(notebook.path) as path:
                    path.write_text(serialised(node), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}") from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    _write_scorecard(out)
    return results
