"""Bringing a store up to a study: the driver, and the life of a replica."""
