"""Event-driven molecular dynamics of hard disks and spheres, with unit masses and temperature.

`collisions` has the event loop, and `dynamics` the epochs and the samples round it.
"""
