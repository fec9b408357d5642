"""Many runs of one model.

`run` turns a grid into rows of values, `rows` cuts them into chunks for the `workers`, and `chunks` gives each to an
engine: heyoka (`taylor`, `delayed`) or SciPy (`batches`). `windows` watches the runs, and `regimes` judges them.
"""
