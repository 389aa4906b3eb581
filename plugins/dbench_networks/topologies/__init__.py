"""Graphs: drawn at random, regular, or read from a file."""
