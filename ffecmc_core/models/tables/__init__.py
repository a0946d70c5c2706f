"""Pair potentials as tables. Any shape fits one: a hard core, jumps, several wells, or no divergence at all."""
