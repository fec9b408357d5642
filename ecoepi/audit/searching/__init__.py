"""The search for a counterexample, where a claim cannot be decided exactly.

`sampling` draws values that meet the `hypotheses`, and an `opponent` chooses harder ones by their `margins`. A `trial`
computes the `outcomes` that a `conclusion` speaks of, `local` ones and those of `runs`. `counterexamples` rounds a
failure and confirms it by a `second_opinion`. `search` puts these in order, and `theorems` is the way in.
"""
