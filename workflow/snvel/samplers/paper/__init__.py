"""The `paper` analysis: a uniform window on each true redshift."""
