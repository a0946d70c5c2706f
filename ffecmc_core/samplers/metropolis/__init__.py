"""Local Metropolis Monte Carlo: `hard` particles, `sites` for equal disks, and `soft` particles."""
