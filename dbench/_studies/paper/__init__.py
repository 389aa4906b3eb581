"""Reproducing Wang et al.: the experiments, the figures, and a verdict on each claim."""
