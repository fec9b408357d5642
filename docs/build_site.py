"""Builds site/: the README, the scorecard, the manual and the notebooks as HTML, through nbconvert."""

import re
import shutil
from pathlib import Path

import nbformat
from nbconvert import HTMLExporter

ROOT = Path(__file__).parents[1]
SITE = ROOT / "site"
# nbconvert's tables are made for numbers.
STYLE = """<style>main{max-width:76em;margin:auto} .highlight pre{white-space:pre-wrap!important}
.jp-RenderedMarkdown table{table-layout:auto;margin-left:0}
.jp-RenderedMarkdown td,.jp-RenderedMarkdown th{text-align:left!important;max-width:none}</style></head>"""


def page(path: str) -> str:
    return re.sub(r"\.(md|ipynb)$", ".html", re.sub(r"README\.md$", "index.html", path))


def main() -> None:
    shutil.rmtree(SITE, ignore_errors=True)
    for folder in ("figures", "docs"):
        shutil.copytree(ROOT / folder, SITE / folder, ignore=shutil.ignore_patterns("*.md", "*.py", "overridden"))
    shutil.copy(ROOT / "LICENSE", SITE)
    sources = ("README.md", "figures/README.md", "docs/*.md", "notebooks/*.ipynb")
    for path in (path for pattern in sources for path in sorted(ROOT.glob(pattern))):
        text = path.read_text(encoding="utf-8")
        if path.suffix == ".md":
            notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(text)])
        else:
            notebook = nbformat.reads(text, as_version=4)
        title = notebook.cells[0].source.partition("\n")[0].lstrip("# ")
        html = HTMLExporter().from_notebook_node(notebook, {"metadata": {"name": title}})[0]
        html = re.sub(r'href="(?!http)([^"#]+)', lambda link: f'href="{page(link[1])}', html)
        (target := SITE / page(path.relative_to(ROOT).as_posix())).parent.mkdir(exist_ok=True)
        target.write_text(html.replace("</head>", STYLE, 1), encoding="utf-8")
    print("Wrote site/index.html")


if __name__ == "__main__":
    main()
