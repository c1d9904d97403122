"""Moments, and the views of the spectral measure that are built from them."""
