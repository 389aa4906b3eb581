"""Figures, for `Result.plot` and for reports."""
