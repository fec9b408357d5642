import pickle

import libsbml
import numpy as np
import pytest
import roadrunner
from pytest import approx

import ecoepi

SIR = """
[equations]
S = "0.1 - 0.1*S - β*S*I"
I = "β*S*I - 1.1*I"
R = "I - 0.1*R"
[definitions]
N = "S + I + R"
[parameters]
"β" = 5
p = 0.3
T = 2
[initial]
S = 0.5
I = 0.01
R = 0
"""
PULSES = SIR + '[[events]]\nevery = "T"\nset = { S = "(1 - p)*S", R = "R + p*S" }\n'
EVENTS = {
    "periodic": PULSES,
    "at times": SIR + '[[events]]\nat = [1, "2*T"]\nset = { "β" = "0.8*β", I = "I + β/100" }\n',
    "at the start": SIR + '[[events]]\nat = 0\nset = { I = "2*I" }\n',
    "condition": SIR + '[[events]]\nwhen = "I >= 0.05"\nset = { I = "I/2" }\n',
    "two conditions": SIR + '[[events]]\nwhen = "I > 0.05 and not t < 2.5"\nset = { S = "S/2" }\n',
}
DELAYS = {
    "one": SIR.replace("β*S*I - 1.1", "β*S(t - T)*I(t - T) - 1.1"),
    "several": SIR.replace('"I - 0.1*R"', '"I(t - T - p)^2 - 0.1*N(t - 1)*R(t - T)"'),
    "history": SIR.replace('"I - 0.1*R"', '"S(t - T)"') + "[history]\nS = 0\n",
}
MODELS = EVENTS | DELAYS


def exported(model, path):
    ecoepi.export(model, path)
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize("suffix", [".toml", ".ode", ".xml"])
@pytest.mark.parametrize("case", [case for case in MODELS if case != "history"])
def test_an_export_comes_back_with_the_same_run(case, suffix, load_text, tmp_path):
    model = load_text(MODELS[case])
    again = load_text(exported(model, tmp_path / f"out{suffix}"), suffix)
    assert again.parameter_vector.tolist() == model.parameter_vector.tolist()
    assert [event.every for event in again.events if event.every] == [e.every for e in model.events if e.every]
    runs = [ecoepi.simulate(m.with_values(T=1.7), 7, 4).states for m in (model, again)]
    assert runs[1] == approx(runs[0], rel=1e-7)


@pytest.mark.parametrize("case", MODELS)
def test_toml_and_pickle_keep_everything(case, load_text, tmp_path):
    model = load_text(MODELS[case])
    assert load_text(exported(model, tmp_path / "out.toml")) == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("case", EVENTS)
def test_roadrunner_runs_exported_events(case, load_text, tmp_path):
    model = load_text(EVENTS[case])
    text = exported(model, tmp_path / "out.xml")
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    peer = roadrunner.RoadRunner(text)
    peer.integrator.relative_tolerance = peer.integrator.absolute_tolerance = 1e-12
    assert ecoepi.simulate(model, 7, 4).states == approx(np.array(peer.simulate(0, 7, 4))[:, 1:], rel=1e-6)


@pytest.mark.parametrize("case", MODELS)
def test_xppaut_runs_exported_events_and_delays(case, load_text, tmp_path, xppaut):
    """XPPAUT's error at an event, or at a jump in the past, is of the order of its step of 0.001."""
    model = load_text(MODELS[case])
    last = xppaut(exported(model, tmp_path / "out.ode").replace("total=100", "total=7"))[-1]
    assert ecoepi.simulate(model, last[0]).states[-1] == approx(last[1:], rel=1e-3)


XPP = {
    "up": ("x'=1\nglobal 1 x-0.7 {x=0}", 0.6),
    "down": ("x'=-1\nglobal -1 {x+0.7} {x=0}", -0.6),
    "the wrong way": ("x'=1\nglobal -1 x-0.7 {x=0}", 2),
    "not from zero": ("x'=1\nglobal 1 t {x=9}", 2),
    "at the start": ("x'=1\nglobal 0 t {x=9}", 11),
    "states in turn": ("x'=0\ny'=0\ninit y=2\nglobal 1 t-0.7 {y=y+1; x=y}", 3),
    "old parameters": ("x'=a\npar a=1\nglobal 1 t-0.7 {a=5; x=a}", 7.5),
    "old fixed variables": ("x'=0\ny'=0\nq=2*y\ninit y=1\nglobal 1 t-0.7 {y=7; x=q}", 2),
    "derived parameters": ("x'=b\npar a=1\n!b=2*a\nglobal 1 t-0.7 {a=5}", 14.4),
    "events in turn": ("x'=0\ny'=0\nglobal 1 t-0.7 {y=5}\nglobal 1 t-0.7 {x=y}", 5),
    "start time": ("x'=0\nglobal 1 t-3.7 {x=t}\n@ t0=3", 3.7),
    "a past from x(0)": ("x'=-delay(x,1)\nx(0)=1", -0.5),
    "no past from init": ("x'=-delay(x,1)\ninit x=1", 0),
    "a past and a start": ("x'=-delay(x,tau)\npar tau=1\nx(0)=1\ninit x=3", -0.5),
}


@pytest.mark.parametrize("case", XPP)
def test_global_and_delay_have_their_closed_forms(case, load_text):
    text, value = XPP[case]
    assert ecoepi.simulate(load_text(text, ".ode"), 2).final["x"] == approx(value, abs=1e-6)


@pytest.mark.parametrize("case", XPP)
def test_xppaut_gives_the_same_closed_forms(case, xppaut):
    text, value = XPP[case]
    assert xppaut(f"{text}\n@ total=2, dt={2 / 4999}, delay=2\ndone\n")[-1, 1] == approx(value, abs=0.01)


@pytest.mark.parametrize(
    ("text", "suffix", "message"),
    [
        (DELAYS["history"], ".xml", "history"),
        (SIR + '[[events]]\nat = 1\nset = { S = "I", I = "S" }', ".ode", "set from each other"),
        (SIR + '[[events]]\nwhen = "S > 0"\nfires_at_start = true\nset = { I = 1 }', ".ode", "at the start"),
        (SIR + '[[events]]\nwhen = "p == 1"\nset = { I = 1 }', ".ode", "no inequality"),
        (PULSES + '[[events]]\nwhen = "S < 0.3"\npersistent = false\nset = { I = 1 }', ".ode", "not persistent"),
    ],
    ids=range(5),
)
def test_what_a_format_cannot_say_is_refused(text, suffix, message, load_text, tmp_path):
    with pytest.raises(ecoepi.InputError, match=message):
        ecoepi.export(load_text(text), tmp_path / f"out{suffix}")
    assert not (tmp_path / f"out{suffix}").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('every = "T"', "", r"line 16, \[\[events\]\]: .*exactly one of"),
        ('every = "T"', 'every = "T"\nat = 1', "exactly one of"),
        ("every", "evry", "Did you mean 'every'"),
        ('"T"\nset', '"T - 2"\nset', "period of an event must be positive"),
        ('"T"\nset', '"S"\nset', "must not depend on"),
        ('every = "T"', 'when = "S"', "expected a condition"),
        ('every = "T"', "at = []", "empty"),
        ('every = "T"', 'when = "S(t - 1) > 1"', "delayed states within an event"),
        ("{ S =", "{ N =", "unknown state or parameter 'N'"),
        ("{ S =", "{ T =", "must not depend on"),
        ('set = { S = "(1 - p)*S", R = "R + p*S" }', "", "sets nothing"),
    ],
)
def test_a_faulty_event_is_named(old, new, message, load_text):
    with pytest.raises(ecoepi.InputError, match=message):
        load_text(PULSES.replace(old, new))


def test_an_event_may_not_change_what_a_delay_needs(load_text):
    event = "[[events]]\nat = 1\nset = { T = 1 }"
    with pytest.raises(ecoepi.InputError, match="which an event sets"):
        load_text(DELAYS["one"] + event)
    with pytest.raises(ecoepi.InputError, match="past of a parameter"):
        load_text(SIR.replace("S + I + R", "T*S").replace("0.1*R", "N(t - 1)") + event)


def test_an_event_as_people_type_it(load_text):
    typed = SIR + "[[Events]]\nEvery = T\nset = { S = (1 − p)*S, R = “R + p*S” }  # vaccination\n"
    assert load_text(typed) == load_text(PULSES)


def test_values_cannot_make_a_delay_negative_or_a_period_zero(load_text):
    with pytest.raises(ecoepi.InputError, match=r"delay of I\(t - T\) is -1.*future"):
        load_text(DELAYS["one"]).with_values(T=-1)
    with pytest.raises(ecoepi.InputError, match="period"):
        load_text(PULSES).with_values(T=0)


def test_a_model_shows_its_events_and_delays(load_text):
    model = load_text(PULSES.replace("0.1*R", "R(t - T - p)^2"))
    assert "R(t - (T + p))**2" in repr(model)
    assert "every T: S -> S*(1 - p), R -> R + S*p" in repr(model)
    assert "R(t - (T + p))^{2}" in model._repr_latex_()
    assert r"\text{every } T &: \; S \to S \left(1 - p\right)" in model._repr_latex_()


def test_the_jacobians_by_present_and_delayed_states(ode):
    system = ode({"x": "x*(1 - y(t - a))", "y": "x(t - 1)*y(t - a) - y"}, a=2).system
    matrices = dict(zip(["now", *map(str, system.lags)], system.delay_jacobians_at([3, 5], [2]).tolist(), strict=True))
    assert matrices == {"now": [[-4, 0], [0, -1]], "1": [[0, 0], [5, 0]], "a": [[0, -3], [0, 3]]}
    assert system.undelayed.jacobian_at([3, 5], [2]).tolist() == [[-4, -3], [5, 2]]
    with pytest.raises(ecoepi.InputError, match="delays"):
        system.jacobian_at([3, 5], [2])


def test_the_guard_names_what_an_analysis_cannot_take(load_text):
    with pytest.raises(ecoepi.InputError, match="this cannot take a model with events"):
        load_text(PULSES).refuse("this", delays=False)
    with pytest.raises(ecoepi.InputError, match="this cannot take a model with delays"):
        load_text(DELAYS["one"]).refuse("this", events=False)
