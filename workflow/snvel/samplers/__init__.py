"""The samplers, their chains and their diagnostics."""
