"""The calibrated posterior: its data, its velocity prior, and one file for each term."""
