"""The samplers of soft potentials. Each side is 2³² ticks long, so that 32-bit arithmetic is periodic by itself.

What they do follows from the positions, the diameters and the particles' numbers alone. Their lists only find
neighbours fast, and are neither saved nor part of the trajectory.
"""
