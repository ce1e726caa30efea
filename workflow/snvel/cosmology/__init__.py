"""Distances, linear theory and the statistics of the velocity field."""
