"""Computed verdicts on what a paper prints.

`checks` has one call for each sort of claim, written in the `notation` and meant for a `space` of values. `judging`
and `formulas` try `exact` first and `searching` second. A check returns one of the `claims`, with the `exhibits` from
which it is set in type.
"""
