"""Advice on moving the stations of a running plant."""

import numpy as np

from optimizers.advice import Advice, Gain, Situation
from optimizers.layout import solve
from optimizers.layout.chart_data import picture
from optimizers.layout.evaluate import cost_of_moves, total_travel
from optimizers.layout.from_twin import hourly_flows, missing_settings, problem_of
from optimizers.layout.options import Options
from optimizers.layout.problem import Site
from optimizers.layout.result import LayoutResult, placement
from twin.errors import NotEnoughData
from twin.interval import Interval
from twin.schema import Floats, Ints
from twin.wording import duration

SPANS = 24


def advise(situation: Situation, options: Options) -> Advice:
    """The layout is chosen on every other span of the history, and its gain is measured on the rest."""
    history = situation.history
    if missing := missing_settings(options, history.stations):
        raise NotEnoughData(*missing)
    flows = hourly_flows(history, situation.line, SPANS)
    busy = np.flatnonzero(flows.any(axis=(1, 2)))
    if len(busy) < 8:
        raise NotEnoughData("Parts have moved in too little of the time observed to tell the usual flows.")
    flows = flows[busy] * len(busy) / SPANS
    problem = problem_of(situation, options, flows[::2].mean(axis=0))
    result = solve(problem, time_limit=situation.time_limit, seed=situation.seed)
    if result.current is None or result.status == "infeasible":
        raise NotEnoughData(*result.warnings)
    site = problem_of(situation, options, flows[1::2].mean(axis=0)).site()
    today, proposed, standing = (
        np.array(result.current.places),
        np.array(result.places),
        _standing(site, situation),
    )
    rows = [site.facilities.index(name) for name in history.stations]

    def cost(places: Ints) -> Floats:
        travel = (flows[1::2] * site.distances[np.ix_(places[rows], places[rows])]).sum(axis=(1, 2))
        hourly: Floats = travel * problem.travel_cost + cost_of_moves(site, places) / problem.horizon
        return hourly

    return Advice(
        summary=_summary(site, result, today, proposed),
        why=_why(site, today, proposed),
        current={"places": today.tolist(), "placement": placement(site, today)},
        proposed={"places": proposed.tolist(), "placement": result.placement},
        changes=tuple(f"Move {move.facility} from {move.source} to {move.target}" for move in result.moves),
        gain=Gain(**dict(Interval.of_mean(cost(today) - cost(proposed))), unit="cost saved per hour"),
        baseline=float(cost(today).mean()),
        standing_gain=None if standing is None else Interval.of_mean(cost(today) - cost(standing)),
        lead=None if standing is None else Interval.of_mean(cost(standing) - cost(proposed)),
        picture=picture(site, proposed),
    )


def _standing(site: Site, situation: Situation) -> Ints | None:
    named = (situation.standing or {}).get("placement", {})
    if set(named) != set(site.facilities) or not set(named.values()) <= set(site.places):
        return None
    places = np.array([site.places.index(named[name]) for name in site.facilities])
    return places if site.allowed[np.arange(len(places)), places].all() else None


def _summary(site: Site, result: LayoutResult, today: Ints, proposed: Ints) -> str:
    if not result.moves:
        return f"Keep the layout: no move pays back within {_duration(site.problem.horizon)}."
    names = [move.facility for move in result.moves]
    moving = ", ".join(names) if len(names) <= 4 else f"{len(names)} stations"
    saving = (total_travel(site, today) - total_travel(site, proposed)) * site.problem.travel_cost
    if saving <= 0:
        return f"Move {moving}, for {result.move_cost:,.0f}; the handling saved will not pay for it."
    shorter = 1 - total_travel(site, proposed) / total_travel(site, today)
    return (
        f"Move {moving}: parts travel {shorter:.0%} less, and the "
        f"{result.move_cost:,.0f} that the moves cost is paid back in {_duration(result.move_cost / saving)}."
    )


def _why(site: Site, today: Ints, proposed: Ints) -> str:
    problem = site.problem
    text = f"Flow times distance is {total_travel(site, today):,.0f} an hour"
    if (today != proposed).any():
        text += (
            f" and would be {total_travel(site, proposed):,.0f}. The gain is net of the moves, spread over "
            f"{_duration(problem.horizon)}"
        )
    if problem.bottleneck and not problem.move_bottleneck:
        text += f". {problem.bottleneck} stays where it is, since moving the bottleneck stops production"
    return text + "."


def _duration(hours: float) -> str:
    return duration(hours * 3600, days=True)
