import math
import random
import shutil
import subprocess

import libsbml
import numpy as np
import pytest
import roadrunner
from pytest import approx

import ecoepi
from ecoepi.formats import BUILT_IN

SUFFIXES = [".toml", ".ode", ".xml"]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_model_comes_back(name, suffix, tmp_path):
    model = ecoepi.load(name)
    model = model.with_values({next(iter(model.parameters)): 1 / 3})
    ecoepi.export(model, tmp_path / f"model{suffix}")
    again = ecoepi.load(tmp_path / f"model{suffix}")
    assert (again.parameters, again.initial) == (model.parameters, model.initial)
    rates = [m.system.rates_at(m.initial_vector, m.parameter_vector) for m in (model, again)]
    assert rates[1] == approx(rates[0], rel=1e-12)


@pytest.mark.parametrize("name", BUILT_IN)
def test_roadrunner_runs_the_export(name, tmp_path):
    model, path = ecoepi.load(name), str(tmp_path / "model.xml")
    ecoepi.export(model, path)
    document = libsbml.readSBMLFromFile(path)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    peer = roadrunner.RoadRunner(path)
    peer.integrator.relative_tolerance = peer.integrator.absolute_tolerance = 1e-12
    assert np.array(peer.simulate(0, 10, 11))[:, 1:] == approx(
        ecoepi.simulate(model, 10, 11).states, rel=1e-6, abs=1e-8
    )


@pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")
@pytest.mark.parametrize("name", BUILT_IN)
def test_xppaut_runs_the_export(name, tmp_path):
    model = ecoepi.load(name)
    ecoepi.export(model, tmp_path / "model.ode")
    subprocess.run(["xppaut", "model.ode", "-silent"], cwd=tmp_path, check=True, capture_output=True, timeout=60)
    table = np.loadtxt(tmp_path / "output.dat")
    assert table[:, 1:] == approx(ecoepi.simulate(model, table[-1, 0], len(table)).states, rel=1e-4, abs=1e-6)


def formula(rng, depth):
    """Random text with its value at x = 0.7 and a = 1.3. All values are positive."""
    if not depth:
        return rng.choice([("x", 0.7), ("a", 1.3), ("2.5", 2.5), ("1e-1", 0.1)])
    (a, u), (b, v) = formula(rng, depth - 1), formula(rng, rng.randrange(depth))
    return rng.choice(
        [
            (f"({a} + {b})", u + v),
            (f"{a}*{b}", u * v),
            (f"{a}/({b})", u / v),
            (f"(1 - -({a})^2)", 1 + u**2),
            (f"({a})^(1/3)", u ** (1 / 3)),
            (f"exp(-sin({a}))", math.exp(-math.sin(u))),
            (f"(abs({a} - {b}) + max({a}, {b}))", abs(u - v) + max(u, v)),
            (f"(heav({a} - 0.987) + ln(1 + {b}))", (u > 0.987) + math.log(1 + v)),
        ]
    )


@pytest.mark.parametrize("seed", range(25))
def test_random_formulas_keep_their_value_through_both_parsers_and_all_exports(seed, ode, load_text, tmp_path):
    text, value = formula(random.Random(seed), 3)
    models = [ode({"x": text}, x=0.7, a=1.3), load_text(f"x'={text}\npar a=1.3\ninit x=0.7", ".ode")]
    for suffix in SUFFIXES:
        ecoepi.export(models[0], tmp_path / f"out{suffix}")
        models.append(ecoepi.load(tmp_path / f"out{suffix}"))
    assert [m.system.rates_at(m.initial_vector, m.parameter_vector)[0] for m in models] == approx(
        [value] * 5, rel=1e-10
    )


@pytest.mark.parametrize("suffix", SUFFIXES[:2])
def test_a_damaged_file_loads_or_gives_an_input_error(suffix, incidence, load_text, tmp_path):
    ecoepi.export(incidence, tmp_path / f"whole{suffix}")
    text, rng, refused = (tmp_path / f"whole{suffix}").read_text(), random.Random(0), 0
    for _ in range(150):
        at = rng.randrange(len(text))
        try:
            load_text(text[:at] + rng.choice("()[]=,.'\"^*/\\\n e0") + text[at + rng.randrange(3) :], suffix)
        except ecoepi.InputError:
            refused += 1
    assert 20 < refused < 150
