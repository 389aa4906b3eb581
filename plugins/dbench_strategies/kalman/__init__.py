"""The Kalman filters."""
