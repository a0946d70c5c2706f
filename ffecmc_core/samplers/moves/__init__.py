"""What several samplers do between their own moves: swaps of diameters, and new velocities."""
