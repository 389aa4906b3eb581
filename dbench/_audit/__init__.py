"""Small experiments that show whether a plugin keeps the rules."""
