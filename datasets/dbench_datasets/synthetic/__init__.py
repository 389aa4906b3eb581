"""Streams that draw their data, and so know the truth."""
