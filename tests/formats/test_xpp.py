import numpy as np
import pytest
from pytest import approx

import ecoepi

FORMS = """# a comment
p a=1, B = 2; dx=3
params par0=4 d=5
number c=0.5
!twice=2*a
x'=f(P) + \\
   fixed - X
dp/dt=if(x>1)then(twice)else(b**2) + heav(t-1)*pi
z'=dx*par0*d*c
f(x)=x^2
fixed=A*b
aux total=x+p
init x=2
p(0)=3
@ total=10, dt=0.1
d
this is past the end
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_forms_that_people_write(load_text, newline):
    model = load_text(FORMS.replace("\n", newline), ".ode")
    assert model.initial == {"x": 2, "p": 3, "z": 0}
    assert ecoepi.simulate(model, 2).final == approx(
        {"x": ecoepi.simulate(model, 2, 7).final["x"], "p": 7 + np.pi, "z": 60}
    )
    assert ecoepi.simulate(model, 1e-7).final["x"] - 2 == approx(9e-7, rel=1e-4)


def test_states_go_negative_as_in_xppaut(load_text):
    model = load_text("x'=-1-x\ninit x=1", ".ode")
    assert ecoepi.simulate(model, 40).final["x"] == approx(-1)
    assert [len(ecoepi.equilibria(model, negative=negative)) for negative in (False, True)] == [0, 1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y(t+1)=y", "maps"),
        ("@ meth=discrete", "maps"),
        ("y'=delay(y,1)", "delays"),
        ("global 1 x-1 {x=0}", "events"),
        ("wiener w", "noise"),
        ("table f f.tab", "tables"),
        ("0=x-1", "algebraic"),
        ("par X=1", "twice"),
        ("par a=0,5", "decimal"),
        ("y'=q", "unknown name 'q'"),
    ],
)
def test_what_is_refused_is_named(load_text, line, message):
    with pytest.raises(ecoepi.InputError, match=f"model.ode: line 2: .*{message}"):
        load_text(f"x'=-x\n{line}\ndone", ".ode")
