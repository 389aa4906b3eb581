"""How plugins are found and loaded, and told from one another."""
