"""Cells by the cost of machines, work, transfers, moves and operators over several periods."""
