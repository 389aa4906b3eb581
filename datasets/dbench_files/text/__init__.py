"""Text as people really save it: bytes → lines → rows of cells → a header and a body."""
