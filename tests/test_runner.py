import json
import os
import signal
import subprocess
import sys
import time

import nbformat
import pytest
from nbformat.v4 import new_code_cell

from ecoepi.replication.notebooks import new_notebook

STUDY = """import ecoepi
paper = ecoepi.Study("mine", ["nonlinear_incidence"], overrides, output_dir, formats)
(model,) = paper.models
paper.audit(model).value("Fig. 1", "b1", "1.1", "b1")
paper.figure(1, ecoepi.simulate(model, {t_end}).plot(), "A run")"""


@pytest.fixture
def write(tmp_path):
    def notebook(t_end=5, then="pass"):
        parameters = new_code_cell(
            'overrides = {}\noutput_dir = None\nformats = ["png"]', metadata={"tags": ["parameters"]}
        )
        cells = [parameters, *map(new_code_cell, (STUDY.format(t_end=t_end), then, "paper.finish()"))]
        nbformat.write(new_notebook(cells), tmp_path / "mine.ipynb")

    notebook()
    return notebook


def files(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def verdicts(folder):
    return [claim["verdict"] for claim in json.loads((folder / "claims.json").read_text())]


def test_a_second_run_changes_nothing_whatever_kernel_is_registered(command, write, tmp_path, monkeypatch):
    assert command("figures mine.ipynb --refresh --format png,pdf,svg")[0] == 0
    first = files(tmp_path)
    assert {f"figures/mine/fig01.{kind}" for kind in ("png", "pdf", "svg")} < first.keys()
    kernel = tmp_path.parent / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True, exist_ok=True)
    (kernel / "kernel.json").write_text('{"argv": ["false"], "display_name": "Other", "language": "python"}')
    monkeypatch.setenv("JUPYTER_PATH", str(kernel.parents[1]))
    assert command("figures mine.ipynb --refresh --format png,pdf,svg")[0] == 0
    assert files(tmp_path) == first


def test_an_overridden_or_failed_run_leaves_the_replication_whole(command, write, tmp_path):
    out = tmp_path / "figures"
    command("figures mine.ipynb")
    before = files(out)
    write(t_end=9, then="1/0")
    status, _, err = command("figures mine.ipynb")
    assert status == 1 and "failed in cell 3 (1/0): ZeroDivisionError" in err and files(out) == before
    write()
    assert "(overridden)" in command("figures mine.ipynb --set b1=1.4")[1]
    assert before.items() < files(out).items()
    assert (verdicts(out / "mine"), verdicts(out / "overridden" / "mine")) == (["reproduced"], ["contradicted"])


def test_an_interrupted_run_leaves_the_earlier_figures_whole(write, tmp_path):
    (tmp_path / "figures" / "mine").mkdir(parents=True)
    (tmp_path / "figures" / "mine" / "fig01.png").write_bytes(b"earlier")
    write(then="import os, pathlib, time\npathlib.Path('kernel').write_text(str(os.getpid()))\ntime.sleep(300)")
    arguments = [sys.executable, "-m", "ecoepi", "figures", "mine.ipynb"]
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        while not (tmp_path / "kernel").exists() and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 130
    assert files(tmp_path / "figures") == {"mine/fig01.png": b"earlier"}
    assert os.listdir(tmp_path / "figures") == ["mine"]


MODELS = {
    "it's a model.toml": """title = '<script>"]) # $x$'
[equations]
x = "lambda*x*(1 - x) - x*y"
y = "x*y - y/2"
[parameters]
lambda = 1
[initial]
x = 1
y = 0.1
[labels]
x = '"); raise SystemExit #'
""",
    "forced.ode": "x'=a*sin(t) - x\npar a=2",
}


@pytest.mark.parametrize("name", MODELS)
def test_a_new_notebook_runs_as_it_is_and_overwrites_nothing(command, tmp_path, name):
    (tmp_path / name).write_text(MODELS[name])
    assert command("new --out new.ipynb", name)[0] == 0
    written = (tmp_path / "new.ipynb").read_text()
    status, _, err = command("new --out new.ipynb", name)
    assert status == 2 and "exists" in err and (tmp_path / "new.ipynb").read_text() == written
    assert command("figures new.ipynb")[0] == 0
    assert verdicts(tmp_path / "figures" / "new") and "<script>" not in written
    assert (tmp_path / "figures" / "new" / "bifurcations.png").exists() == name.endswith(".toml")
