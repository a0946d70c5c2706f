"""Event chains: straight ones along the axes, with a search for each kind of particle, and `oblique` ones."""
