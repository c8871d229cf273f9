"""The data of a sequence's chart."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from optimizers.sequence.evaluate import Conveyor, numbered
from optimizers.sequence.problem import Problem
from optimizers.sequence.result import TradeOff

MOST_STATIONS = 4
MOST_PARTS = 8


def picture(
    problem: Problem, sequence: tuple[str, ...], trade_off: Sequence[TradeOff] = ()
) -> dict[str, Any]:
    """With the stations whose operators go furthest, and the parts whose use is least even."""
    conveyor, numbers = Conveyor.of(problem), numbered(problem, sequence)
    ends, drift = conveyor.ends(numbers, conveyor.limits), conveyor.drift(numbers)
    starts = ends - conveyor.work_of(numbers)
    stations = np.sort(np.argsort(-ends.max(axis=0), kind="stable")[:MOST_STATIONS])
    parts = np.sort(np.argsort(-np.abs(drift).max(axis=0), kind="stable")[:MOST_PARTS])
    models = [model.name for model in problem.models]
    names = problem.part_names or models
    sequences = {"Today": problem.current, "Proposed": sequence}
    terms = {"length", "unevenness", "overload"}
    return {
        "models": models,
        "sequences": {label: list(units) for label, units in sequences.items() if units},
        "stations": [
            {
                "name": problem.station_names[station],
                "starts": starts[:, station].round(3).tolist(),
                "ends": ends[:, station].round(3).tolist(),
                "length": problem.station_lengths[station] if problem.station_lengths else None,
            }
            for station in stations
        ],
        "usage": {names[part]: drift[:, part].round(3).tolist() for part in parts},
        "trade_off": [
            point.model_dump(include=terms) | {"proposed": point.sequence == sequence} for point in trade_off
        ],
    }
