"""The workings of `flow.Flow`, through which everything else integrates.

A `run` is a chain of `legs`. Its `timetable` says where a leg must end, `charts` choose the coordinates of each, and
`field` is the right-hand side that a solver sees. The `stepper` takes the legs on which every step matters: for the
`history` of delays, for the `triggers` of events, or near a `blowup`. Events fire in `moments`. No step leaps a window
between two `switches`. The `journal` gathers what `positions` describes.
"""
