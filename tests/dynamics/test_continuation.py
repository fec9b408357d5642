import numpy as np
import pytest
from pytest import approx

import ecoepi


def points(diagram, kind):
    return [point for point in diagram.points if point.kind == kind]


def summary(diagram):
    return [(point.kind, point.value) for point in diagram.points]


def near(value):
    return approx(value, rel=1e-9, abs=1e-10)


def test_the_transcritical_and_hopf_points_in_b1_and_the_periods(incidence):
    diagram = ecoepi.bifurcations(incidence, "b1", (1.0, 1.6), cycles=True)
    assert summary(diagram) == [("branch", near(44 / 35)), ("hopf", near(88 / 63))] and diagram.complete
    assert (diagram.points[1].omega, diagram.points[1].first_lyapunov) == approx((0.2, -8.820773))
    cycles = [cycle for b1 in (1.4, 1.5) for cycle in diagram.cycles_at(b1)]
    assert [cycle.period for cycle in cycles] == approx([32.3238477, 56.954387], rel=1e-7)
    assert all(cycle.stable for cycle in cycles) and diagram.cycles[0].end == "range"
    legend = [text.get_text() for text in diagram.plot().get_legend().get_texts()]
    assert {"stable equilibrium", "unstable equilibrium", "stable cycle, extremes", "H: Hopf"} <= set(legend)


def test_the_hopf_point_in_c1(incidence):
    (hopf,) = ecoepi.bifurcations(incidence.with_values(b1=0.35, c2=0.3, c3=0.1), "c1", (0.08, 0.12)).points
    assert hopf.value == near(9 / 89) and (hopf.omega, hopf.first_lyapunov) == approx((0.10056023, -16.07123))


def test_a_subcritical_hopf_point_and_a_saddle_node():
    diagram = ecoepi.bifurcations(ecoepi.load("tewa2012_prey"), "h1", (0.1, 0.3), cycles=True)
    (hopf,), (fold,), (family,) = points(diagram, "hopf"), points(diagram, "fold"), diagram.cycles
    assert (hopf.value, hopf.omega, hopf.first_lyapunov) == approx((0.11784011, 0.15580889, 4.725916))
    assert fold.value == near(0.25) and family.end == "period"
    assert not any(cycle.stable for cycle in family.cycles[1:])


def test_the_disease_invades_the_derived_system():
    diagram = ecoepi.bifurcations(ecoepi.load("savadogo2024_derived"), "m1", (0.5, 1.0))
    assert summary(diagram) == [("branch", approx(0.7901946))]


def test_a_disconnected_branch_is_found(ode):
    diagram = ecoepi.bifurcations(ode({"x": "x*(1 - (x - 3)^2 - (r - 2)^2)"}, r=0), "r", (0, 4))
    assert summary(diagram) == [("fold", near(1)), ("fold", near(3))]


def test_a_pitchfork_is_reported_once(ode):
    diagram = ecoepi.bifurcations(ode({"x": "r*x - x^3"}, "x", r=1), "r", (-1, 2))
    assert summary(diagram) == [("branch", near(0))]
    assert min(branch.states.min() for branch in diagram.branches) == approx(-np.sqrt(2))


def test_a_neutral_saddle_is_no_hopf_point(ode):
    assert not ecoepi.bifurcations(ode({"x": "y", "y": "x + r*y"}, "x y", r=0), "r", (-1, 1)).points


def test_a_centre_is_degenerate_all_along(lotka_volterra):
    diagram = ecoepi.bifurcations(lotka_volterra, "a", (1, 2), cycles=True)
    assert not diagram.points and sum(branch.degenerate for branch in diagram.branches) == 1


def test_a_non_rational_model(ode):
    """The A to B reaction, whose values stand in AUTO-07p's tutorial."""
    model = ode({"u": "-u + p*(1 - u)*exp(v)", "v": "-3*v + 14*p*(1 - u)*exp(v)"}, p=0)
    diagram = ecoepi.bifurcations(model, "p", (0, 0.15), cycles=True)
    expected = [("fold", 0.08893184619), ("fold", 0.1057389783), ("hopf", 0.1309000448)]
    assert summary(diagram) == [(kind, near(value)) for kind, value in expected]
    assert diagram.cycles_at(0.1198815)[0].period == approx(2.721034551, rel=1e-7)


def test_the_doubled_branch_is_followed(ode):
    """The adaptive control system, whose values stand in MatCont's manual."""
    model = ode({"x": "y", "y": "z", "z": "-alpha*z - y - x + x^2"}, "x y z", alpha=1.2)
    diagram = ecoepi.bifurcations(model, "alpha", (0.575, 1.2), cycles=True)
    assert points(diagram, "hopf")[0].first_lyapunov == approx(-0.3)
    found = [(point.value, point.period) for point in points(diagram, "period-doubling")]
    assert np.array(found) == approx(np.array([(0.5796298409, 12.73436554), (0.6303020062, 6.364071339)]))


def rotation(growth, x="x", y="y", speed=1):
    return {x: f"({growth})*{x} - {speed}*{y}", y: f"({growth})*{y} + {speed}*{x}"}


def test_a_fold_of_cycles(ode):
    model = ode(rotation("r + (x^2 + y^2) - (x^2 + y^2)^2"), "x y", r=0)
    (fold,) = points(ecoepi.bifurcations(model, "r", (-1, 1), cycles=True), "cycle-fold")
    assert (fold.value, fold.period) == approx((-0.25, 2 * np.pi))


def test_a_torus_point(ode):
    model = ode(rotation("r - x^2 - y^2") | rotation("x^2 + y^2 - 0.5", "u", "v", 1.3), "x y u v", r=0)
    (torus,) = points(ecoepi.bifurcations(model, "r", (-1, 1), cycles=True), "torus")
    assert torus.value == approx(0.5)


def test_a_branch_that_cannot_be_followed_says_so(ode):
    diagram = ecoepi.bifurcations(ode({"x": "r - x + heav(x - 1)"}, r=0.5), "r", (-0.5, 2))
    assert not diagram.complete and "r = " in " ".join(diagram.notes)


def test_curves_in_two_parameters(incidence):
    curves = ecoepi.bifurcation_curves(incidence, {"b1": (1.0, 1.8), "c1": (0.02, 0.3)}).curves
    assert sorted(curve.kind for curve in curves) == ["branch", "hopf"]
    for curve in curves:
        gain, c1 = 0.35 * curve.values[:, 0], curve.values[:, 1]
        assert c1 == approx((gain - 0.4) / (gain + 0.4) if curve.kind == "hopf" else gain / 0.4 - 1, abs=1e-6)


@pytest.mark.parametrize(("name", "span"), [("bb1", (1, 2)), ("b1", (2, 2)), ("b1", (1, np.inf))])
def test_bad_requests(incidence, name, span):
    with pytest.raises(ecoepi.InputError):
        ecoepi.bifurcations(incidence, name, span)
