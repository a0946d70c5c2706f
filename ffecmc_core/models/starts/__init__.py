"""Configurations made from nothing: lattices, random packings, and direct samples of a dilute box."""
