"""Derived conditions agree with the equilibria that are found for given values, and corrections hold."""

import pickle

import numpy as np
import pytest

import ecoepi
from ecoepi.audit.conditions import conditions


@pytest.fixture(scope="module")
def model(ode):
    return ode({"x": "x*(1 - x/K) - x*y/(h + x)", "y": "e*x*y/(h + x) - m*y"}, K=2.5, h=1, e=1, m=0.5, x=1.5, y=1)


@pytest.fixture
def audit(model):
    audit = ecoepi.Audit(model)
    audit.let(R0="e*K/(m*(K + h))")
    return audit


def test_the_conditions_of_rosenzweig_and_macarthur(model, audit):
    found = pickle.loads(pickle.dumps(conditions(model, "*, *")))
    assert audit.formula("", "", found.coordinates["x"], "m*h/(e - m)").proved
    assert audit.theorem("", "", found.exists, iff="R0 > 1").proved
    assert audit.theorem("", "", found.stable, given="R0 > 1", iff="K*(e - m) < h*(e + m)").proved
    assert " and " not in found.exists + found.stable and r"\frac{h m}{e - m}" in found._repr_markdown_()
    assert (conditions(model, "0, 0").exists, conditions(model, "0, 0").stable) == ("true", "false")
    assert conditions(model, "0, *").exists == "false"
    assert audit.conditions("K, 0", given="e < m").stable == "true"


@pytest.mark.parametrize(
    ("name", "at"),
    [
        ("nonlinear_incidence", "*, 0, ?"),
        ("nonlinear_incidence", "*, *, 0"),
        ("tewa2012_prey", "*, 0, 0"),
        ("tewa2012_prey", "*, 0, *"),
        ("savadogo2022_ecological", "*, *"),
    ],
)
def test_conditions_against_equilibria_at_random_values(name, at):
    base, rng, seen = ecoepi.load(name), np.random.default_rng(1), set()
    found, audit = conditions(base, at), ecoepi.Audit(base)
    for _ in range(9):
        values = {key: round(rng.lognormal(-0.5, 1), 3) for key in base.parameters}
        model = base.with_values(values | ({"h1": values["h1"] / 8, "d": values["d"] / 8} if "h1" in values else {}))
        points = [e for e in ecoepi.equilibria(model) if audit._point(at).holds(np.array([[*e.state.values()]]))[0]]
        assert audit.holds(found.exists, model) == bool(points)
        for point in points:
            assert audit.holds(found.stable, model.with_values(point.state)) == (point.stability == "stable")
            closed = [
                [float(audit.at(f, **model.parameters).as_real_imag()[0]) for f in s.values()] for s in found.solutions
            ]
            assert any(np.allclose(row, [*point.state.values()]) for row in closed)
            seen.add(point.stability)
    assert seen


def test_what_has_no_conditions_says_so(ode):
    delayed = conditions(ode({"x": "r*x*(1 - x(t - 1))"}, r=1), "*")
    assert (delayed.exists, delayed.stable) == ("true", None) and "delays" in repr(delayed)
    assert conditions(ode({"x": "x*(a - y)", "y": "y*(x - 1)"}, a=1), "*, *").stable is None
    cubic = conditions(ode({"x": "r*x*(1 - x/K) - x^2/(1 + x^2)"}, r=0.5, K=10), "*")
    assert not cubic.solutions and len(cubic.equations) == 1 and "no closed form" in repr(cubic)
    for equations, at in ({"x": "x*(exp(-x) - a)"}, "*"), ({"x": "a*x*y/(x + y)", "y": "-y"}, "0, 0"):
        with pytest.raises(ecoepi.InputError, match="no exact conditions"):
            conditions(ode(equations, a=0.5), at)


def test_formulas_are_corrected(audit):
    assert audit.formula("", "", "m*h/e", "x", at="*, *").correction == "x = h*m/(e - m)"
    assert audit.jacobian("", "", ["-1; -K/(h + 1)", "0; ?"], at="K, 0").correction == "J12 = -K/(K + h)"
    assert audit.equilibrium("", "", "h, 0").correction == "(K, 0) solves the equations"
    threshold = audit.formula("", "", "2*x", "K", at="*, *", given="minors(1) == 0")
    right = threshold.correction.removeprefix("K = ")
    assert "y" not in right and audit.formula("", "", right, "2*x + h", at="*, *", given="minors(1) == 0").proved


def test_a_polynomial_is_corrected_by_elimination(ode):
    audit = ecoepi.Audit(ode({"x": "x*(1 - x) - a*y", "y": "b - y"}, a=0.1, b=1))
    claim = audit.formula("", "", "x^2 - x + a", at="*, *")
    assert claim.correction == "0 = a*b + x^2 - x"
    assert "does not hold" in audit.formula("", "", "x^2 - x + a", at="*, *", correction="x - x").evidence


def test_theorems_are_corrected_in_the_symbols_of_the_paper(audit):
    claim = audit.theorem("", "", "stable", at="K, 0", given="R0 > 1")
    assert claim.correction == "K, 0: stable exactly when R0 < 1 (proved)"
    assert claim.as_dict()["correction"] == claim.correction and "Correction" in claim._repr_markdown_()
    assert "exists exactly when" in audit.theorem("", "", "exists", at="*, *", given="e > m").correction
    assert audit.theorem("", "", "stable", at="0, 0").correction == "0, 0: unstable (proved)"


def test_an_offered_correction_is_checked(audit):
    good = audit.theorem("", "", "exists", at="*, *", given="e > m", correction={"given": "R0 > 1"})
    assert good.correction == "if R0 > 1, then *, *: exists (proved)"
    for given in "e > 2*m", "R0 > 1 and e < m":
        bad = audit.theorem("", "", "exists", at="*, *", given="e > m", correction={"given": given})
        assert "The correction offered is" in bad.evidence and given not in bad.correction
    assert audit.invariant("", "", "x <= K/2", correction={"region": "x <= K"}).correction.endswith("(proved)")
    assert audit.invariant("", "", "x <= K/2", correction={"region": "x <= K/3"}).correction == ""
    assert audit.formula("", "", "h", "x", at="*, *", correction="h/(e/m - 1)").correction == "x = h/(e/m - 1)"
    assert "does not hold" in audit.formula("", "", "h", "x", at="*, *", correction="h*m").evidence
    assert audit.formula("", "", "K", "x", at="K, 0", correction="h").correction == ""
    with pytest.raises(ecoepi.InputError, match="part of a correction"):
        audit.theorem("", "", "stable", at="0, 0", correction={"gvien": "e > m"})


def test_two_competitors_have_a_closed_form_off_their_line_of_equilibria(ode):
    model = ode({"x": "x*(1 - x - a*y)", "y": "r*y*(1 - y - b*x)"}, a=0.5, b=0.5, r=1)
    found, audit = conditions(model, "*, *"), ecoepi.Audit(model)
    assert audit.formula("", "", found.coordinates["x"], "(1 - a)/(1 - a*b)").proved
    assert audit.theorem("", "", found.exists, iff="(a < 1 and b < 1) or (a > 1 and b > 1)").proved
    assert audit.theorem("", "", found.stable, given=found.exists, iff="a < 1").proved
    assert "line of equilibria" in repr(found)
    assert "no proof, since there may be a line" in audit.theorem("", "", "count <= 1", at="*, *").evidence
