"""Graphs, and making them from rows of cells, from arrays and from records."""
