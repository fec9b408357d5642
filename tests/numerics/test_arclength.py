import numpy as np
from pytest import approx

from ecoepi.numerics.arclength import PRECISE, Box, Pace, trace

PACE = Pace(0.1, PRECISE)


def circle(z):
    return np.array([z @ z - 1]), 2 * z[None]


def test_a_closed_curve_is_followed_once():
    curve = trace(circle, np.array([0.6, 0.8]), lambda z: None, PACE)
    assert curve.ends == ("closed", "closed")
    assert np.linalg.norm(np.diff(curve.points, axis=0), axis=1).sum() == approx(2 * np.pi, rel=1e-3)
    assert np.linalg.norm(curve.at(3.4)) == approx(1, abs=1e-12)
    assert curve.passes(np.array([[-0.8, 0.6], [-0.8, 0.61]])).tolist() == [True, False]


def test_a_curve_ends_exactly_on_the_walls():
    box = Box(np.array([-0.6, 0.0]), np.array([2.0, 2.0]), ("left", "floor", "right", "roof"))
    curve = trace(circle, np.array([0.6, 0.8]), box.reason, PACE)
    assert curve.ends == ("floor", "left")
    assert np.array([box.exit(curve, side)[1] for side in (0, -1)]) == approx(np.array([[1, 0], [-0.6, 0.8]]))


def test_a_curve_does_not_jump_to_one_that_passes_close_by():
    def hyperbola(z):
        return np.array([z[0] * z[1] - 1e-6]), z[None, ::-1]

    box = Box(-np.ones(2), np.ones(2), ("far",) * 4)
    assert (trace(hyperbola, np.array([0.5, 2e-6]), box.reason, PACE).points > 0).all()


def test_no_curve_starts_where_two_cross():
    assert trace(lambda z: (np.array([z[0] * z[1]]), z[None, ::-1]), np.zeros(2), lambda z: None, PACE) is None
