import numpy as np
import pytest

from ecoepi.numerics import lsoda

TIMES = np.array([0.0, 1.0])


def decay(t, x):
    return -x


def noise():
    generator = np.random.default_rng(0)
    return lambda t, x: 1e100 * generator.normal(size=1) if t > 0 else -x


def stepped(rates, **options):
    solver = lsoda.Lsoda(rates, 0.0, np.ones(1), 1.0, first_step=1e-3, **options)
    while solver.status == "running":
        solver.step()
    return solver.y


def in_one_call(rates, **options):
    return lsoda.through(rates, np.ones(1), TIMES, TIMES[1:], 1e-3, **options)[-1]


@pytest.mark.parametrize("solve", [stepped, in_one_call])
def test_scipy_still_has_the_calls_below_its_interface(solve):
    assert solve(decay, rtol=1e-10, atol=1e-12) == pytest.approx([np.exp(-1)], rel=1e-8)


@pytest.mark.parametrize("solve", [stepped, in_one_call])
def test_a_failure_is_raised_and_nothing_warns(solve, recwarn):
    with pytest.raises(lsoda.LsodaError):
        solve(noise(), rtol=1e-10, atol=1e-12)
    assert not recwarn.list
