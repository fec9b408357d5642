"""What a notebook says about itself, read without running it."""

import ast
import json
import re
from dataclasses import dataclass
from pathlib import Path

import nbformat

from ecoepi.errors import InputError, unknown
from ecoepi.formats import BUILT_IN, load
from ecoepi.model import Model

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the notebooks inside the package, and a clone beside it.
SHIPPED = (_PACKAGE if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent) / "notebooks"


@dataclass(frozen=True)
class Notebook:
    """`name` and `sources` are the first two arguments of the notebook's `ecoepi.Study`."""

    path: Path
    node: nbformat.NotebookNode
    name: str
    sources: tuple[str, ...]

    @classmethod
    def read(cls, path: Path) -> "Notebook":
        try:
            node = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
            cells = [cell for cell in node.cells if cell.cell_type == "code"]
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (ValueError, AttributeError, TypeError, nbformat.ValidationError):
            raise InputError(f"{path} is not a Jupyter notebook") from None
        study = next(filter(None, (_study(cell.source) for cell in cells)), None)
        if not study or not any("parameters" in cell.metadata.get("tags", []) for cell in cells):
            raise InputError(
                f'{path} needs a cell tagged "parameters", and a call ecoepi.Study("name", ["model", ...], ...) '
                "with the name and the models written out. `ecoepi new` writes such a notebook."
            )
        return cls(path, node, *study)

    def models(self) -> list[Model]:
        return [load(source if source in BUILT_IN else self.path.parent / source) for source in self.sources]

    @property
    def is_paper(self) -> bool:
        """Whether the notebook replicates a paper: its models are all built in."""
        return all(source in BUILT_IN for source in self.sources)

    @property
    def findings(self) -> str:
        """The list in the opening cell."""
        return "\n".join(re.findall(r"^- .*(?:\n  .*)*", self.node.cells[0].source, re.MULTILINE))


def _study(source: str) -> tuple[str, tuple[str, ...]] | None:
    try:
        for node in ast.walk(ast.parse(re.sub(r"(?m)^\s*[%!].*", "", source))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in ("ecoepi.Study", "Study"):
                name, sources = map(ast.literal_eval, node.args[:2])
                return str(name), tuple(map(str, sources))
    except (SyntaxError, ValueError, TypeError):
        pass
    return None


def find(wishes: tuple[str, ...]) -> list[Notebook]:
    """The notebooks named by paper or by path; with no wish, those of all papers."""
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.ipynb"))}
    if not wishes:
        return [notebook for notebook in map(Notebook.read, shipped.values()) if notebook.is_paper]
    for wish in wishes:
        if wish not in shipped and not wish.endswith(".ipynb"):
            raise unknown("paper", wish, shipped)
    paths = {(path := shipped.get(wish, Path(wish))).resolve(): path for wish in wishes}
    found = [Notebook.read(path) for path in paths.values()]
    if len({notebook.name for notebook in found}) < len(found):
        raise InputError("two of these notebooks give their Study the same name, and would write to one folder")
    return found


def serialised(node: nbformat.NotebookNode) -> str:
    """An executed notebook without what differs from run to run: times, paths and the injected cell."""
    cells = [
        cell
        for cell in json.loads(json.dumps(node.cells))
        if "injected-parameters" not in cell["metadata"].get("tags", [])
    ]
    for cell in cells:
        cell["metadata"] = {"tags": tags} if (tags := cell["metadata"].get("tags")) else {}
    for count, cell in enumerate((cell for cell in cells if cell.get("execution_count")), 1):
        for item in (cell, *cell["outputs"]):
            item.update({"execution_count": count} if "execution_count" in item else {})
    return str(nbformat.writes(new_notebook([nbformat.from_dict(cell) for cell in cells]))) + "\n"


def new_notebook(cells: list[nbformat.NotebookNode]) -> nbformat.NotebookNode:
    for number, cell in enumerate(cells, 1):
        cell["id"] = f"cell-{number}"
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel, "language_info": {"name": "python"}})
