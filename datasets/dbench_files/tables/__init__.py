"""Tables, and making them from arrays and from folders."""
