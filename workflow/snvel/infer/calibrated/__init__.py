"""The `calibrated` analysis: a correlated Gaussian prior on the velocities."""
