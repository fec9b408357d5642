import csv
import math
import tracemalloc

import numpy as np
import pytest
import variations
from extras import ENGINES, fast
from pytest import approx

import ecoepi


@pytest.fixture(scope="module")
def enriched(ode):
    """Rosenzweig and MacArthur. Predators persist above K = d/(1 - d), and cycle above K = (1 + d)/(1 - d)."""
    return ode({"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - d*y"}, K=2, d=0.5, x=0.5, y=0.3)


@pytest.mark.parametrize("engine", ENGINES)
def test_regimes(incidence, engine):
    result = ecoepi.sweep(incidence, {"b1": [1.1, 1.3, 1.5]}, keep="regimes", engine=engine)
    assert result.labels.tolist() == ["steady: s", "steady: s, p", "cycling: s, p"]
    extremes = ecoepi.attractor(incidence.with_values(b1=1.5)).extremes["s"]
    assert (result.least[2, 0], result.greatest[2, 0]) == approx(extremes, rel=2e-3)


def test_a_failed_run_is_marked_and_the_others_go_on(ode):
    result = ecoepi.sweep(ode({"x": "r*x^2 + 1 - x"}, r=0), {"r": [0.1, 1]}, t_end=100, keep="regimes")
    assert result.regime.tolist() == ["steady", "failed"] and "t = " in result.error[1]


@fast
def test_runs_next_to_a_bifurcation_are_judged_by_their_trend(enriched):
    result = ecoepi.sweep(enriched, {"K": [0.995, 1.005, 2.99, 3.01]}, t_end=2000, keep="regimes")
    assert result.labels.tolist() == ["steady: x", "steady: x, y", "steady: x, y", "cycling: x, y"]


@pytest.mark.parametrize("engine", ENGINES)
def test_an_unsettled_run_goes_on(enriched, engine):
    rare = enriched.with_values(y=1e-40)
    short, long = (ecoepi.sweep(rare, {"K": [2]}, 200, keep="regimes", engine=engine, longer=n) for n in (0, 2))
    assert short.regime[0] == "unsettled" and short.until[0] == 200
    assert long.labels[0] == "steady: x, y" and long.until[0] > 200 and long.final[0] == approx([1, 1])


def test_a_slow_fall_to_a_low_level_is_no_extinction(ode):
    result = ecoepi.sweep(ode({"x": "(a - x)/500"}, x=1, a=0), {"a": [0, 0.001, 0.01]}, keep="regimes")
    assert result.labels.tolist() == ["steady: none", "steady: x", "steady: x"]


@fast
def test_regimes_do_not_depend_on_units(enriched):
    grid = {"K": [0.9, 1.1, 2.9, 3.2]}
    for variant in variations.variants(enriched):
        result = ecoepi.sweep(variant.model, grid, t_end=1000 / variant.rate, keep="regimes")
        x, y = (variant.model.states.index(name) for name in "xy")
        assert result.regime.tolist() == ["steady", "steady", "steady", "cycling"], variant.name
        assert result.alive[:, y].tolist() == [False, True, True, True], variant.name
        assert result.greatest[:2, x] / variant.factors.get("x", 1) == approx([0.9, 1], rel=1e-5), variant.name


@pytest.mark.parametrize("engine", ENGINES)
def test_growth_without_bound_is_no_failure_and_no_steady_state(ode, engine):
    def regimes(equation, values):
        return ecoepi.sweep(
            ode({"x": equation}, x=1, c=0), {"c": values}, keep="regimes", engine=engine
        ).regime.tolist()

    assert regimes("c*x", [-0.1, 0.001, 0.1, 5]) == ["steady", "unbounded", "unbounded", "unbounded"]
    assert regimes("1 - c*x", [0, 0.1]) == ["unbounded", "steady"]
    assert regimes("x^2 - c*x", [0.5, 2]) == ["failed", "steady"]


@fast
def test_an_invader_from_next_to_nothing_is_not_unbounded(ode):
    result = ecoepi.sweep(ode({"x": "r*x*(1 - x)"}, r=1, x=1e-60), {"r": [0.1, 1]}, keep="regimes")
    assert result.labels.tolist() == ["steady: x"] * 2 and result.final == approx(1)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_plain_sir_model(ode, engine):
    model = ode({"S": "-b*S*I/1000", "I": "b*S*I/1000 - 0.2*I", "R": "0.2*I"}, b=0.5, S=990, I=10, R=0)
    result = ecoepi.sweep(model, {"b": [0.1, 0.2, 0.5]}, keep="regimes", engine=engine)
    escaped = result.final[:, 0]
    assert result.labels.tolist() == ["steady: S, R"] * 3
    assert np.log(990 / escaped) == approx(result.grid["b"] / 0.2 * (1 - escaped / 1000), rel=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_populations_that_die_out_where_the_equations_are_0_over_0(ode, engine):
    equations = {"S": "(r - 1)*(S + I) - S*(S + I) - 3*S*I/(S + I) + I", "I": "3*S*I/(S + I) - 2*I - I*(S + I)"}
    result = ecoepi.sweep(ode(equations, r=1), {"r": [0.2, 1.8, 3]}, keep="regimes", engine=engine)
    assert result.labels.tolist() == ["steady: none", "steady: S, I", "steady: S"]


@fast
def test_chaos_is_cycling(food_chain):
    result = ecoepi.sweep(food_chain, {"b1": np.linspace(2.8, 3, 24)}, t_end=4000, keep="regimes")
    assert set(result.labels) == {"cycling: x, y, z"}


@fast
def test_the_memory_of_regimes_does_not_grow_with_time(incidence):
    def peak(t_end):
        tracemalloc.start()
        ecoepi.sweep(incidence, {"b1": np.linspace(1.4, 1.6, 16)}, t_end, keep="regimes", progress=False)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(2000) and peak(12_000) < 1.5 * peak(2000)


def test_csv_and_plots(incidence, tmp_path):
    result = ecoepi.sweep(incidence, {"b1": [1.1, 1.5], "s": [0.6, 0.7]}, keep="regimes")
    result.to_csv(tmp_path / "map.csv")
    rows = list(csv.DictReader((tmp_path / "map.csv").read_text().splitlines()))
    assert [(row["b1"], row["s(0)"], row["regime"]) for row in rows[1:3]] == [
        ("1.1", "0.7", "steady"),
        ("1.5", "0.6", "cycling"),
    ]
    assert [text.get_text() for text in result.plot().get_legend().get_texts()] == ["steady: $s$", "cycling: $s$, $p$"]
    orbits = ecoepi.sweep(incidence, {"b1": [1.1, 1.5]}, keep="regimes").plot()
    assert orbits.lines[0].get_ydata()[0] == approx(1)


@fast
def test_a_map_is_refined_along_its_borders(enriched):
    grid = {"K": np.geomspace(0.5, 6, 9), "d": np.linspace(0.2, 0.6, 9)}
    result = ecoepi.sweep(enriched, grid, keep="regimes")
    found, (K, d) = result.map(), np.meshgrid(result.map().across, result.map().up, indexing="ij")
    exact = np.select([d / (1 - d) > K, (1 + d) / (1 - d) > K], ["steady: x", "steady: x, y"], "cycling: x, y")
    assert found.labels.shape == (129, 129) and found.run.mean() < 0.12 and result.regime.shape == (9, 9)
    assert (found.labels != exact).sum() <= 10

    ax = result.plot()
    assert ax.get_xscale() == "log" and len(ax.get_legend().get_texts()) == 3
    K, d = ax.collections[-1].get_paths()[0].vertices.T
    border = (K < 5.9) & (d > 0.201) & (d < 0.599)
    assert K[border] == approx(((1 + d) / (1 - d))[border], rel=0.01)  # half a cell


@fast
def test_subharmonics_and_irregular_motion_under_seasons(ode, tmp_path):
    infection = "1800*(1 + b*cos(2*pi*t))*S*I"
    equations = {"S": f"0.02 - 0.02*S - {infection}", "E": f"{infection} - 35.86*E", "I": "35.84*E - 100.02*I"}
    measles = ode(equations, b=0, S=0.06, E=0.001, I=0.001)
    result = ecoepi.sweep(measles, {"b": [0, 0.053, 0.055, 0.2, 0.28]}, keep="regimes")  # doubling at 0.05417
    responses = ["steady", "period 1", "period 2", "period 2", "irregular"]
    assert result.engine == "heyoka" and result.descriptions.tolist() == [f"{kind}: S, E, I" for kind in responses]
    assert result.labels[-1] == "cycling: S, E, I"
    assert [record["response"] for record in result.records()] == ["", *responses[1:]]
    b, S = result.plot(state="S").lines[0].get_data()
    assert [len(set(S[b == value].round(5))) for value in (0, 0.2)] == [1, 2] and len(set(S[b == 0.28].round(5))) > 30


@pytest.mark.parametrize("engine", ENGINES)
def test_pulses_with_their_period_as_an_axis(load_text, engine):
    model = load_text(
        '[equations]\nx = "0*x"\n[parameters]\nr = 3\nT = 1\n[initial]\nx = 0.3\n'
        '[[events]]\nevery = "T"\nset = { x = "r*x*(1 - x) + 0.001" }'
    )
    result = ecoepi.sweep(model, {"r": [3.2, 3.5, 3.9], "T": [1, 1.15]}, t_end=340, keep="regimes", engine=engine)
    assert result.engine == engine and result.multiple.tolist() == [[2, 2], [4, 4], [math.inf, math.inf]]
    strobes = result.strobes[2, 1, 0]
    strobes = strobes[np.isfinite(strobes)]
    assert len(strobes) >= 32 and strobes[1:] == approx(3.9 * strobes[:-1] * (1 - strobes[:-1]) + 0.001)


@fast
def test_a_run_between_two_pulses_is_not_steady(load_text):
    model = load_text('[equations]\nx = "1 - x"\n[initial]\nx = 1\n[[events]]\nevery = 60\nset = { x = "x/2" }')
    short, long = (ecoepi.sweep(model, {"x": [1]}, t_end=110, keep="regimes", longer=n) for n in (0, 1))
    assert (short.descriptions[0], long.descriptions[0]) == ("unsettled", "period 1: x")


def test_a_delay_starts_a_cycle(ode):
    hutchinson = ode({"x": "x*(1 - x(t - tau))"}, x=0.5, tau=1)  # a Hopf point at pi/2
    result = ecoepi.sweep(hutchinson, {"tau": [0, 1.5, 1.65]}, t_end=300, keep="regimes")
    assert result.regime.tolist() == ["steady", "steady", "cycling"]


@pytest.mark.parametrize(
    ("options", "words"),
    [("--csv .", "folder"), ("--longer -1", "longer"), ("--workers 0", "workers"), ("--log", "above 0")],
)
def test_the_command_names_a_bad_option(command, options, words):
    status, output, message = command(f"sweep nonlinear_incidence --parameter b1 --range 0 1 {options}")
    assert status and not output and words in message


@fast
def test_a_run_that_grows_stiff_gradually_is_left_to_scipy(ode):
    """x follows 1 at the rate y, which doubles every 70 time units."""
    found = ecoepi.sweep(ode({"x": "y*(1 - x)", "y": "r*y"}, "x", r=0.01, x=2, y=1), {"r": [0.01]}, 2500, 3)
    assert found.engine == "scipy" and found.states[0, -1] == approx([1, math.exp(25)], rel=1e-6)
