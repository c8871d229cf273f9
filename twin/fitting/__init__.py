"""From measured times to distributions, each with its evidence."""

from twin.fitting.chart_data import picture
from twin.fitting.choice import fit
from twin.fitting.stops import split_stops

__all__ = ["fit", "picture", "split_stops"]
