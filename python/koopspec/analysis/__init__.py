"""The verdict: which part of a spectrum is atoms, and which is continuous."""
