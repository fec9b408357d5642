"""A list of claims loses none, and replaces those of a cell that is run again."""

import sys
from types import SimpleNamespace

import pytest

import ecoepi


@pytest.fixture
def audit(ode):
    return ecoepi.Audit(ode({"x": "-x"}))


def listing(audit):
    return [(claim.claim, claim.printed) for claim in audit.claims]


def test_namesakes_in_one_cell_are_numbered_and_a_rerun_replaces_them(audit, monkeypatch):
    shell = SimpleNamespace(execution_count=1)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    for printed in "1", "2", "1":
        audit.value("Fig. 1", "x", printed, 1)
        audit.claims.latest()
    assert listing(audit) == [("x", "1"), ("x (2)", "2")]
    audit.value("Fig. 2", "y", "5", 5)
    shell.execution_count = 2
    audit.value("Fig. 1", "x", "3", 1)
    assert listing(audit) == [("x", "3"), ("y", "5")]


def test_outside_a_notebook_a_report_ends_the_cell(audit):
    audit.value("Fig. 1", "x", "1", 1)
    assert audit.value("Fig. 1", "x", "2", 1).claim == "x (2)"
    assert [claim.verdict for claim in audit.claims.latest()] == ["reproduced", "contradicted"]
    audit.value("Fig. 1", "x", "3", 1)
    assert listing(audit) == [("x", "3")]
