"""Plots, typeset claims, compartment diagrams and the explorer."""
