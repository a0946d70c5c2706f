"""The structure of recorded configurations."""
