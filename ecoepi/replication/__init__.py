"""The thin helper of the notebooks: `Study`, running notebooks, the files that they write, and the scorecard."""
