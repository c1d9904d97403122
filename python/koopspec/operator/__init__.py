"""Spectral projections, and the approximation of the operator built from them."""
