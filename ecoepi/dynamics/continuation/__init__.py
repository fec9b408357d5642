"""Branches of equilibria and cycles in a parameter, and curves of their bifurcations in two."""
