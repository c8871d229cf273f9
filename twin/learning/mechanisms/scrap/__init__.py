"""Scrap from counters: which station lost the parts, and when."""
