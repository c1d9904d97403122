"""Small helpers that know nothing of spectra, and that every other package may use."""
