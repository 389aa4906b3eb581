"""Published data sets, downloaded once."""
