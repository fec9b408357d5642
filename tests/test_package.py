"""The package as Python's tools meet it: imports, types, help, pickles and threads."""

import importlib.metadata
import inspect
import pickle
import re
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import jedi
import pytest
from release import surface

import ecoepi

COMPUTING = """
import sys, ecoepi
model = ecoepi.load("nonlinear_incidence")
ecoepi.simulate(model, 1), ecoepi.equilibria(model), ecoepi.attractor(model)
ecoepi.bifurcations, ecoepi.sweep, ecoepi.reproduction_number, ecoepi.Audit
print(*sorted({name.partition(".")[0] for name in sys.modules}))
"""


@pytest.fixture(scope="module")
def objects():
    return surface.objects()


def test_computing_imports_neither_matplotlib_nor_jupyter():
    loaded = subprocess.run(
        [sys.executable, "-c", COMPUTING], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "scipy" in loaded
    assert not {"matplotlib", "IPython", "ipywidgets", "nbformat", "papermill", "bqplot"} & set(loaded)


def test_the_version():
    assert ecoepi.__version__ == importlib.metadata.version("ecoepi")


def test_an_editor_completes_names():
    assert [found.name for found in jedi.Script("import ecoepi\necoepi.si").complete()] == ["simulate"]


def test_every_public_member_has_a_docstring(objects):
    public = [getattr(ecoepi, name) for name in ecoepi.__all__]
    missing = {item.__name__ for item in public if not item.__doc__}
    for kind in {*map(type, objects.values()), *filter(inspect.isclass, public)}:
        if not kind.__doc__ or kind.__doc__.startswith(f"{kind.__name__}("):  # as a dataclass makes up
            missing.add(kind.__name__)
        for name, member in inspect.getmembers_static(kind):
            documentable = inspect.isfunction(member) or isinstance(member, property | cached_property)
            if documentable and not name.startswith("_") and not inspect.getdoc(getattr(kind, name)):
                missing.add(f"{kind.__name__}.{name}")
    assert not missing


@pytest.mark.parametrize(
    ("kind", "option"), [("trajectory", "log"), ("diagram", "state"), ("sweep", "marks"), ("curves", "ax")]
)
def test_help_shows_the_options_of_a_plot(objects, kind, option):
    assert option in inspect.signature(objects[kind].plot).parameters
    assert re.search(rf"`{option}`|{option}:", objects[kind].plot.__doc__)


def test_every_result_pickles(objects):
    for kind in objects.keys() - {"study", "audit"}:
        assert repr(pickle.loads(pickle.dumps(objects[kind]))) == repr(objects[kind]), kind
    assert pickle.loads(pickle.dumps(objects["diagram"])).cycles_at(1.4)[0].period == pytest.approx(32.3238477)


def test_threads_give_the_same_answers_and_leave_warnings_alone(incidence):
    def compute(b1):
        model = incidence.with_values(b1=b1)
        return ecoepi.simulate(model, 100).final, repr(ecoepi.equilibria(model)), str(ecoepi.attractor(model))

    values = [1.1, 1.3, 1.45, 1.5] * 2
    alone = [compute(b1) for b1 in values[:4]] * 2
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(compute, values)) == alone
    assert warnings.filters == filters
