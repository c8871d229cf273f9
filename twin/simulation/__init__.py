"""Simulates a line: SimPy defines what it does, and compiled engines do the bulk of the work."""

from twin.simulation.deadlock import Deadlock
from twin.simulation.recording import Recording, record_run
from twin.simulation.replications import compare, simulate
from twin.simulation.results import Comparison, Simulation
from twin.simulation.single_runs import Departures, departures, throughputs

__all__ = [
    "Comparison",
    "Deadlock",
    "Departures",
    "Recording",
    "Simulation",
    "compare",
    "departures",
    "record_run",
    "simulate",
    "throughputs",
]
