"""The only modules that start Ray or schedule on it."""
