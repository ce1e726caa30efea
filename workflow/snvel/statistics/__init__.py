"""What is measured from finished fits."""
