"""What the families are made of. Some of it is public, from the top of the package."""
