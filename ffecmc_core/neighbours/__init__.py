"""Structures that find the particles near one: cells and lists. No trajectory depends on them."""
