"""Runs a line again on its recorded times, with some of them changed."""
