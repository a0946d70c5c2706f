"""From a file to settings, points and their costs. Nothing here knows a store."""
