"""Learns a line from its events."""

from twin.learning.learner import glance, learn
from twin.learning.result import Finished, Learned

__all__ = ["Finished", "Learned", "glance", "learn"]
