"""The Gaussian velocity field and the mock catalogues read from it."""
