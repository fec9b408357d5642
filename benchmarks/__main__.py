"""Runs the benchmarks named on the command line, or all of them, and prints Markdown tables."""

import sys

from benchmarks import continuation, explorer, figures, latency, sweeps

ALL = {
    "sweeps": sweeps.main,
    "continuation": continuation.main,
    "latency": latency.main,
    "explorer": explorer.main,
    "figures": figures.main,
}

for name in sys.argv[1:] or ALL:
    if name not in ALL:
        sys.exit(f"unknown benchmark {name!r}; choose from {', '.join(ALL)}")
    ALL[name]()
