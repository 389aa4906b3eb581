"""Sensors that predict their own next readings."""
