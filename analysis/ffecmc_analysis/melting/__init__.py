"""Where a fluid melts: the loop in its pressure, and the moments of its order."""
