"""Neighbour lists of hard disks and spheres that fly in any direction, for oblique chains and molecular dynamics.

`lists` says who can be hit, `bags` holds the sets, and `epochs` has the swaps and the new velocities.
"""
