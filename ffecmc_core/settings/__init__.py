"""The keys of a point: their table and spelling, the checks between them, and what "auto" comes to."""
