"""Event chains of hard disks and spheres that leave the axes: reflective, forward and Newtonian.

`chains` has the event loop, `rules` what a collision does to the velocity, and `shells` who can be hit.
"""
