"""Compiled arithmetic, and covariances that are diagonal or dense."""
