"""The two analyses behind one protocol; running and merging them; the Fit and its files."""
