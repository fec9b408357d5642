"""The main job beside that of the first release, on the same interpreter and packages. It needs a clone."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.timing import heading, row, timed

FIRST_RELEASE = "ad32ac9"
ROOT = Path(__file__).parents[1]


def _figures(source: Path) -> tuple[float, float]:
    """The wall and processor time of `ecoepi figures` into an empty folder, with an empty cache for heyoka."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", "ecoepi"], cwd=source, check=True)
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "ecoepi", "figures", "--out", str(Path(scratch, "figures"))]
        environment = os.environ | {"PYTHONPATH": str(source), "HEYOKA_CACHE_DIR": str(Path(scratch, "cache"))}
        before = os.times()
        seconds = timed(lambda: subprocess.run(command, cwd=source, env=environment, capture_output=True, check=True))[
            0
        ]
        after = os.times()
    return seconds, after.children_user + after.children_system - before.children_user - before.children_system


def main() -> None:
    heading("ecoepi figures", "version", "time (s)", "processor time (s)")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        row(FIRST_RELEASE, *_figures(Path(folder)))
    row("this one", *_figures(ROOT))
