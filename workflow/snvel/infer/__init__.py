"""Posteriors, samplers, the linear estimator and the result of a fit."""
