"""One module a figure. Each draws results and computes no statistics."""
