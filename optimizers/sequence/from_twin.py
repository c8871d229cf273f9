"""The parts that the plant is about to launch, as a sequencing problem, from the twin."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from optimizers.advice import Situation
from optimizers.plan_simulator import twin_with_products
from optimizers.sequence.options import Options
from optimizers.sequence.problem import Problem
from optimizers.workload import changeovers, paces
from twin.errors import NotEnoughData, unknown
from twin.model.elements import Station
from twin.model.line import Line
from twin.model.orders import Order
from twin.tracking.launches import launches, product_names

FEWEST_OBSERVED = 20
NO_LIMIT = 1e10


def launched(situation: Situation, since: float = -np.inf) -> list[str]:
    """The products of the parts that have entered the line."""
    history, line = situation.history, twin_with_products(situation)
    parts, names = launches(history, line), [*product_names(history, line), None]
    return [name for code in parts.product[parts.time > since].tolist() if (name := names[code])]


def usual_mix(situation: Situation, units: int) -> list[Order]:
    """For a line without orders: its latest runs of each product, taken to come again."""
    latest = launched(situation)[-units:]
    if len(latest) < FEWEST_OBSERVED:
        raise NotEnoughData(
            "The line has no open orders, and too few parts have named their product to tell its mix."
        )
    runs = enumerate(groupby(latest))
    return [Order(id=str(run), product=product, quantity=len(list(parts))) for run, (product, parts) in runs]


def problem_of(line: Line, today: Sequence[str], last: str | None, options: Options) -> Problem:
    """`last` is the product launched just before today's sequence."""
    times, demands = paces(line), Counter(today)
    models = list(dict.fromkeys([*demands, *filter(None, [last])]))
    stations = [station for station in line.stations if any(station.name in times[model] for model in models)]
    _check_names(options, line, list(times))
    loads = [
        sum(times[model].get(station.name, 0.0) for model in today) + _changing(station, today)
        for station in stations
    ]
    return Problem.model_validate(
        {
            "beta": 0.5 if options.beta is None else options.beta,
            "stations": [station.name for station in stations],
            "models": [
                {
                    "name": model,
                    "demand": demands[model],
                    "times": [times[model].get(station.name, 0.0) for station in stations],
                    "parts": options.parts.get(model, {}),
                }
                for model in models
            ],
            "launch_interval": options.launch_interval or max(loads) / len(today),
            "station_lengths": [
                options.station_lengths.get(s.name, NO_LIMIT) for s in stations if options.station_lengths
            ],
            "changeovers": [rule | {"station": s.name} for s in stations for rule in changeovers(s, models)],
            "set_up_for": last,
            "current": today,
        }
    )


def _changing(station: Station, sequence: Sequence[str]) -> float:
    pairs = Counter(pair for pair in pairwise(sequence) if pair[0] != pair[1])
    return sum(
        count * change.time.expected for pair, count in pairs.items() if (change := station.changeover(*pair))
    )


def _check_names(options: Options, line: Line, products: list[str]) -> None:
    stations = [station.name for station in line.stations]
    for key, what, given, known in (
        ("parts", "product", options.parts, products),
        ("station_lengths", "station", options.station_lengths, stations),
    ):
        for name in given.keys() - set(known):
            raise NotEnoughData(f"The setting `{key}` has an {unknown(what, name, known)}")
