"""The commands, their tables, and export."""
