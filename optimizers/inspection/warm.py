"""Compiles the simulation that a plan is checked on; the optimizer has no kernel of its own."""

from twin.model.line import Line
from twin.simulation import throughputs


def warm() -> None:
    line = Line.model_validate({"stations": [{"name": "station", "cycle": 60, "scrap": 0.1}]})
    throughputs([line], hours=1, seed=0)
