import pytest
from pytest import approx

import ecoepi


@pytest.mark.parametrize(
    ("values", "period"),
    [({"b1": 1.4}, 32.3238477), ({"b1": 1.5}, 56.954387), ({"b1": 0.35, "c2": 0.3, "c3": 0.1}, 72.955173)],
)
def test_cycles_and_their_periods(incidence, values, period):
    end = ecoepi.attractor(incidence.with_values(values))
    assert (end.kind, end.period, end.survivors) == ("cycle", approx(period, rel=1e-6), ("s", "p"))


def test_a_slowly_damped_spiral_is_no_cycle(ode):
    model = ode({"x": "-x/2000 - y", "y": "x - y/2000"}, "x y", x=1)
    assert ecoepi.attractor(model).kind == "equilibrium"


def test_a_long_stay_near_a_saddle_is_no_equilibrium(ode):
    model = ode({"x": "x*(1 - x - y)", "y": "y*(x - 0.99)"}, x=1, y=1e-200)
    assert ecoepi.attractor(model).state == approx({"x": 0.99, "y": 0.01})


def test_chaos(ode):
    lorenz = ode({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}, "x y z")
    end = ecoepi.attractor(lorenz)
    assert (end.kind, end.lyapunov) == ("chaos", approx(0.9056, rel=0.15))


def test_collapse_just_past_the_subcritical_hopf_point():
    model = ecoepi.load("tewa2012_prey").with_values(h1=0.12, x=0.26, y=1.42)
    assert ecoepi.attractor(model).kind == "collapse"


def test_too_little_effort_is_undecided(food_chain):
    assert ecoepi.attractor(food_chain, effort=0.002).kind == "undecided"
