"""Event chains of spheres and of mixtures. `layout` describes the data, and `chains` has the event loop.

Which event comes next follows from the positions, the diameters and the particles' numbers alone. The layout only
finds it fast, so it is neither saved nor part of the trajectory.
"""
