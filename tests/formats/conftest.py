import shutil
import subprocess

import numpy as np
import pytest


@pytest.fixture
def xppaut(tmp_path):
    """Runs the text of an .ode file in XPPAUT, and gives its rows of time and states."""
    if not shutil.which("xppaut"):
        pytest.skip("XPPAUT is not installed")

    def run(text):
        (tmp_path / "peer.ode").write_text(text)
        subprocess.run(["xppaut", "peer.ode", "-silent"], cwd=tmp_path, check=True, capture_output=True, timeout=60)
        return np.loadtxt(tmp_path / "output.dat")

    return run
