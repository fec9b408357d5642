import numpy as np
import pytest
from pytest import approx

import ecoepi
from ecoepi.formats import BUILT_IN


def test_logistic_growth(ode):
    run = ecoepi.simulate(ode({"x": "r*x*(1 - x/K)"}, r=0.7, K=50, x=2), 20)
    assert run["x"] == approx(50 / (1 + 24 * np.exp(-0.7 * run.t)), rel=1e-8)


def test_the_lotka_volterra_invariant(lotka_volterra):
    x, y = ecoepi.simulate(lotka_volterra, 500).states.T
    assert np.ptp(x - np.log(x) + y - 1.5 * np.log(y)) < 1e-7


def test_a_population_returns_from_1e_minus_265(incidence):
    run = ecoepi.simulate(incidence.with_values(a2=0.03, b1=0.35), 200, 20001)
    low = run.log10[:, 1].argmin()
    assert (run.log10[low, 1], run.t[low]) == approx((-265.5, 13.4), abs=0.05)
    assert run.t[low:][np.argmax(run["i"][low:] > 1e-6)] == approx(166.29, abs=0.02)


def test_an_absent_population_stays_absent(incidence):
    assert not ecoepi.simulate(incidence.with_values(a2=1, i=0), 100)["i"].any()


def test_a_stiff_run_reaches_its_equilibrium():
    final = ecoepi.simulate(ecoepi.load("savadogo2022_ecological"), 3e6).final
    assert final == approx({"H": 0.00250552, "P": 90.000223}, rel=3e-6)


def test_harvesting_ends_in_a_named_collapse():
    run = ecoepi.simulate(ecoepi.load("tewa2012_prey").with_values(h1=0.3), 100)
    assert (run.collapse.state, run.t[-1], run["x"][-1]) == ("x", approx(5.260322, abs=1e-6), 0)


def test_a_signed_state_passes_through_zero(ode):
    assert ecoepi.simulate(ode({"x": "-1"}, "x", x=1), 3).final["x"] == approx(-2)


def test_blow_up_is_an_error_that_says_when(ode):
    with pytest.raises(ecoepi.SolverError, match=r"t = (0\.5|0\.4999)"):
        ecoepi.simulate(ode({"x": "x^2"}, x=2), 1)


def test_runge_kutta_converges_at_fourth_order(ode):
    runs = [ecoepi.simulate(ode({"x": "-x"}, x=1), 1, 2, method="rk4", step=step) for step in (0.1, 0.05)]
    coarse, fine = (run.final["x"] - np.exp(-1) for run in runs)
    assert coarse / fine == approx(16, rel=0.06)


@pytest.mark.parametrize("name", BUILT_IN)
def test_populations_stay_finite_and_non_negative(name):
    model, rng = ecoepi.load(name), np.random.default_rng(1)
    for _ in range(4):
        values = {key: value * rng.lognormal(0, 0.3) for key, value in model.parameters.items()}
        states = ecoepi.simulate(model.with_values(values), 50).states
        assert np.isfinite(states).all() and states.min() >= 0


def test_forty_states(ode):
    ring = ode({f"x{k}": f"x{k}*(1 - x{k} - x{(k + 1) % 40}/2)" for k in range(40)})
    assert ecoepi.simulate(ring, 100).states[-1] == approx(2 / 3)
    found = ecoepi.equilibria(ring, budget=1)
    assert len(found) and not found.complete
