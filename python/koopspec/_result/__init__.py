"""The result of an analysis, and its presentation as tables, words, a figure and a file."""
