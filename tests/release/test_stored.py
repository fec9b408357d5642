"""What users stored with the first release opens whole. That release wrote every file in `v1/`."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

import ecoepi

STORED = Path(__file__).parent / "v1"


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize("suffix", ["toml", "ode", "xml"])
def test_a_model(suffix):
    model = ecoepi.load(STORED / f"model.{suffix}")
    assert dict(model.parameters) == {"r": 1, "K": 2, "a": 1, "d": 0.5}
    assert dict(model.initial) == {"x": 0.5, "y": 0.3}
    assert ecoepi.simulate(model, 5).final == approx({"x": 1.69001667, "y": 0.36607001})


@pytest.mark.parametrize(
    ("name", "options"), [("regimes", {"keep": "regimes"}), ("trajectories", {"t_end": 5, "points": 2})]
)
def test_a_sweep_is_written_as_it_was(tmp_path, name, options):
    ecoepi.sweep(ecoepi.load(STORED / "model.toml"), {"K": [2, 4]}, **options).to_csv(tmp_path / "sweep.csv")
    for stored, row in zip(read_csv(STORED / f"{name}.csv"), read_csv(tmp_path / "sweep.csv"), strict=True):
        assert list(row)[: len(stored)] == list(stored)
        del stored["engine"]  # it depends on what is installed
        for column, text in stored.items():
            if text[:1].isdigit():
                assert float(row[column]) == approx(float(text), rel=1e-3)
            else:
                assert row[column] == text


def test_a_new_notebook_runs_beside_stored_results(command, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    stored = tmp_path / "results" / "earlier"
    (tmp_path / "results" / "model").rename(stored)
    (stored / "about.json").write_text(json.dumps(read_json(stored / "about.json") | {"name": "earlier"}))
    claims = read_json(stored / "claims.json")

    assert command("figures model.ipynb --out results")[0] == 0

    assert read_json(stored / "claims.json") == claims
    assert "earlier" in (tmp_path / "results" / "README.md").read_text(encoding="utf-8")
    for old, new in zip(claims, read_json(tmp_path / "results" / "model" / "claims.json"), strict=True):
        assert old.keys() <= new.keys()
        assert [old[key] for key in ("where", "kind", "claim", "verdict")] == [
            new[key] for key in ("where", "kind", "claim", "verdict")
        ]
