"""What a model does: trajectories, equilibria, attractors, bifurcations and sweeps."""
