"""Checks a twin against the log that it was learned from."""
