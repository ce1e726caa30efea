"""A sampler for any posterior of hosts that share a Gaussian flow. It knows no parameter."""
