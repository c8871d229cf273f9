"""Cells from routes alone, by grouping efficacy."""
