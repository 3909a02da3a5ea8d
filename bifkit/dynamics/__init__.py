"""Motion in time: trajectories, and the attractors that they settle on."""
