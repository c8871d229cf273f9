"""The commands that correct a line's history in a running service."""
