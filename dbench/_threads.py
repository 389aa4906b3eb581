"""What keeps calls from several threads from changing the host program."""

import threading

LIBRARY_LOCK = threading.RLock()
"""Held while files are read, and frames and figures are made. pandas, Matplotlib and seaborn change
the warning filters and rcParams for a moment, and two threads that do so at once leave them changed
for good."""
