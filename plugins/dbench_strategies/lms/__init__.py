"""The LMS family."""
