"""Event chains of hard disks and spheres that leave the axes: reflective, forward and Newtonian.

`chains` has the event loop, and `rules` what a collision does to the velocity.
"""
