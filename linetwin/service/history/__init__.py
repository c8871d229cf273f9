"""A line's past: the books of its shifts and stops, and the corrections that they follow."""
