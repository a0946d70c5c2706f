"""Straight event chains of equal hard disks, with a factor field (Maggs and Krauth, section II).

`graph` has the layout, `sorting` and `arrows` build it at each turn, `events` has the steps of the loop in `chains`.
"""
