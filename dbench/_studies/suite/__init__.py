"""A fixed set of scenarios on which any strategy is tuned, scored and placed among the rest."""
