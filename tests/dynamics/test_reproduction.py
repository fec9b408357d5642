import pytest
from pytest import approx

import ecoepi


def test_seir(ode):
    equations = {"S": "m - beta*S*I - m*S", "E": "beta*S*I - (k + m)*E", "I": "k*E - (g + m)*I"}
    number = ecoepi.reproduction_number(ode(equations, m=0.1, beta=2, k=0.4, g=0.3), "E I", "beta")
    assert number.value == approx(2 * 0.4 / (0.5 * 0.4))
    assert str(number.expression.factor()) == "S*beta*k/((g + m)*(k + m))"


@pytest.mark.parametrize(
    ("values", "infected", "rate", "expected"),
    [
        ({}, "I2", "beta2", 7.065121),
        ({}, "H2", "beta1", 1.233140),
        ({"k1": 1.1}, "H2", "beta1", 1.161127),
        ({"k1": 1.2, "beta1": 1.89, "beta2": 1.89}, "H2", "beta1", 1.295974),
    ],
)
def test_invasion_of_prey_and_predators_together(values, infected, rate, expected):
    model = ecoepi.load("savadogo2022").with_values(values)
    (free,) = [p.state for p in ecoepi.equilibria(model) if p["H"] and p["P"] and not p["H2"] + p["I2"]]
    assert ecoepi.reproduction_number(model, infected, rate, at=free).value == approx(expected)


def test_a_point_that_is_no_equilibrium_is_refused(incidence):
    with pytest.raises(ecoepi.InputError, match="no equilibrium"):
        float(ecoepi.reproduction_number(incidence, "i", "a2", at={"s": 0.5}))
