"""Branches of equilibria and cycles in a parameter, and curves of their bifurcations in two.

`diagram` and `curves` are the entry points, and `records` has what they return. The other modules, in the order
in which they are used:

    for all      problem, field, crossings, normal_form
    equilibria   seeds, face, branches, points
    two at once  loci, codimension_two
    cycles       cycles, path, collocation, orbit, condensation, floquet, multipliers, loops
    seasons      responses, averaging, forced
"""
