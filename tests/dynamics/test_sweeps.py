import csv
import json
import os
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import numpy as np
import pytest
from distributed import Client, LocalCluster
from pytest import approx

import ecoepi

fast = pytest.mark.skipif(not find_spec("heyoka"), reason="heyoka has no wheel for this platform")
ENGINES = [pytest.param("heyoka", marks=fast), "scipy"]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_sweep_agrees_with_single_runs(incidence, engine):
    values = [1.1, 1.3, 1.5]
    result = ecoepi.sweep(incidence, {"b1": values}, t_end=300, points=61, engine=engine)
    single = [ecoepi.simulate(incidence.with_values(b1=b1), 300, 61).states for b1 in values]
    assert result.engine == engine and result.states == approx(np.array(single), abs=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_dip_to_1e_minus_265(incidence, engine):
    result = ecoepi.sweep(incidence.with_values(b1=0.35), {"a2": [0.03]}, t_end=200, points=2001, engine=engine)
    infected = result.states[0, :, 1]
    assert result.engine == engine and np.log10(infected.min()) == approx(-265.5, abs=0.05)
    assert result.t[200:][np.argmax(infected[200:] > 1e-6)] == approx(166.3)


@pytest.mark.parametrize("engine", ENGINES)
def test_collapse(engine):
    result = ecoepi.sweep(ecoepi.load("tewa2012_prey"), {"h1": [0.05, 0.3]}, t_end=10, points=11, engine=engine)
    assert result.engine == engine and result.collapse_time == approx([np.nan, 5.260322], nan_ok=True)
    assert np.isfinite(result.states).all(axis=2).sum(axis=1).tolist() == [11, 6]


@fast
def test_runs_that_collapse_at_the_same_moment_all_stop(ode):
    result = ecoepi.sweep(ode({"x": "-h", "y": "-r*y"}, x=1, h=0.5, r=1), {"r": np.linspace(1, 2, 32)}, 5, 6)
    assert result.engine == "heyoka" and result.collapse_time == approx(np.full(32, 2.0))


@pytest.mark.parametrize("engine", ENGINES)
def test_regimes(incidence, engine):
    result = ecoepi.sweep(incidence, {"b1": [1.1, 1.3, 1.5]}, keep="regimes", engine=engine)
    assert result.labels.tolist() == ["steady: s", "steady: s, p", "cycling: s, p"]
    extremes = ecoepi.attractor(incidence.with_values(b1=1.5)).extremes["s"]
    assert (result.least[2, 0], result.greatest[2, 0]) == approx(extremes, rel=2e-3)


def test_the_number_of_workers_changes_nothing(incidence):
    grid = {"b1": np.linspace(1.0, 1.6, 64)}
    one, two = (ecoepi.sweep(incidence, grid, 300, 11, engine="scipy", workers=n, progress=False) for n in (1, 2))
    assert np.array_equal(one.states, two.states)


def test_a_failed_run_is_marked_and_the_others_go_on(ode):
    result = ecoepi.sweep(ode({"x": "r*x^2 + 1 - x"}, r=0), {"r": [0.1, 1]}, t_end=100, keep="regimes")
    assert result.regime.tolist() == ["steady", "failed"] and "t = " in result.error[1]


def test_scipy_takes_what_heyoka_cannot(ode):
    result = ecoepi.sweep(ode({"x": "heav(t - 1) - x"}), {"x": [0, 1]}, t_end=2, points=3)
    assert result.engine == "scipy" and result.note
    assert result.states[:, -1, 0] == approx(1 - np.exp(-1) + np.array([0, np.exp(-2)]))


@fast
def test_the_memory_of_regimes_does_not_grow_with_time(incidence):
    def peak(t_end):
        tracemalloc.start()
        ecoepi.sweep(incidence, {"b1": np.linspace(1.4, 1.6, 16)}, t_end, keep="regimes", progress=False)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(2000) and peak(20_000) < 1.5 * peak(2000)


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


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_the_command_takes_a_scheduler(client, command):
    line = "sweep nonlinear_incidence --parameter b1 --range 1.1 1.5 --steps 3 --json"
    remote, local = command(line, "--scheduler", client.scheduler.address), command(line)
    assert remote[:2] == local[:2] and json.loads(remote[1])["runs"][2]["regime"] == "cycling"


def test_a_worker_lost_midway_changes_nothing(client, incidence):
    def run(**options):
        grid = {"b1": np.linspace(1.0, 1.6, 96)}
        return ecoepi.sweep(incidence, grid, t_end=100, points=11, engine="scipy", progress=False, **options)

    processes = client.run(os.getpid)
    with ThreadPoolExecutor(1) as pool:
        remote = pool.submit(run, client=client)
        while not (busy := [worker for worker, tasks in client.processing().items() if tasks]):
            assert not remote.done()
            time.sleep(0.005)
        os.kill(processes[busy[0]], 9)
        assert not remote.done()
        assert np.array_equal(remote.result().states, run().states)
