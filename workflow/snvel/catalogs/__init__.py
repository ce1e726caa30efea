"""The catalogue type, and the files that catalogues come from."""
