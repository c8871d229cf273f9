"""Puts an unseen station into a line. What its neighbours do not show is as usual in that line."""

import math
from typing import Any

import numpy as np

from twin.learning.flow.structure import Timings, Unseen
from twin.learning.mechanisms.unseen.signs import FEWEST_PARTS
from twin.learning.parameters.sample_fitter import rounded
from twin.learning.parameters.stations import Keys
from twin.learning.products.pools import Pools
from twin.model.distributions import Constant, Distribution, Exponential, Lognormal
from twin.model.evidence import Evidence

USUAL_CV = 0.1
UNTIMED_ERROR, TIMED_ERROR = 0.08, 0.01
"""In logarithms: of a cycle taken from the other stations, and the least of one that was timed."""
USUAL_DOWN, USUAL_REPAIR = 0.05, 5.0
"""Where no other station fails: repair time for each second of work, and a repair in cycles."""
REPAIR_CV = 0.8
"""Assumed, as is a constant rate of failure: neighbours see too few stops whole to show a shape."""
FEWEST_INTERVALS = 30
ONE_SD = 0.841
"""The quantile that lies one standard deviation above the median."""
TOO_SLOW = 1.5
"""A passage of this many of the line's cycles is more than one machine could take and keep up."""
NOTE = "The station sends nothing. This value makes its neighbours wait in the twin as they do in the plant."


def with_unseen(keys: Keys, unseen: Unseen, pools: Pools) -> None:
    """Puts the station into the keys of a line file, and divides the buffer that it stands in."""
    (source, target), stations, buffers = unseen.between, keys["stations"], keys["buffers"]
    name = f"unseen after {source}"[:480]
    place = next(n for n, buffer in enumerate(buffers) if (buffer["from"], buffer["to"]) == unseen.between)
    others = [buffer for buffer in buffers if buffer is not buffers[place] and not buffer["pallets"]]
    transit = _usual([buffer["transit"] for buffer in others])
    seen = [station for station in stations if "cycle" in station and not station.get("unseen")]
    station: Keys = {"name": name, "unseen": True, "takes": unseen.load, "gives": unseen.load}
    travel = 2 * transit.expected if transit else 0.0
    cycle_keys, longer = _cycle_keys(unseen, seen, travel, pools)
    transit = rounded(Constant(value=(travel + longer) / 2)) if longer > 0 else transit
    station |= cycle_keys | _failure_keys(seen, unseen)
    station["changeovers"] = _usual_changeovers(seen)
    station["scrap"] = _taken_over_scrap(next(own for own in stations if own["name"] == source), unseen)
    whole, held = buffers[place] | {"transit": transit}, unseen.load * station["machines"]
    slots = max(whole["capacity"] - held, 0)
    before = int(np.clip(round(float(np.mean(unseen.slots_before))) - held, 0, slots))
    buffers[place : place + 1] = [
        whole | {"name": f"{source}-unseen"[:480], "to": name, "capacity": before},
        whole | {"name": f"unseen-{target}"[:480], "from": name, "capacity": slots - before},
    ]
    stations.insert(next(n for n, other in enumerate(stations) if other["name"] == source) + 1, station)


def _usual(times: list[Distribution | None]) -> Distribution | None:
    """The middle one; None unless most are known."""
    known = [time for time in times if time is not None]
    known.sort(key=lambda time: time.expected)
    return known[len(known) // 2].replace(evidence=None) if len(known) > len(times) / 2 else None


def _usual_changeovers(seen: list[Keys]) -> tuple[Any, ...]:
    general = [station["changeovers"][0] for station in seen if station["changeovers"]]
    general.sort(key=lambda changeover: changeover.time.expected)
    return (general[len(general) // 2],) if len(general) > len(seen) / 2 else ()


def _taken_over_scrap(source: Keys, unseen: Unseen) -> float:
    """Parts that vanish on the way are likelier lost at the unseen station than after they were counted."""
    if not unseen.loses_parts or "scrap" not in source:
        return 0.0
    lost = min(unseen.loses_parts, source["scrap"])
    source["scrap"] = float(f"{source['scrap'] - lost:.4g}")
    source["evidence"].pop("scrap", None)
    return float(f"{lost:.4g}")


def _cycle_keys(unseen: Unseen, seen: list[Keys], travel: float, pools: Pools) -> tuple[Keys, float]:
    """Also the seconds of a passage that neither the cycle nor the line's usual `travel` accounts for."""
    usual = unseen.seconds_between * unseen.busy_share
    passages = unseen.passages._replace(seconds=unseen.passages.seconds - travel)
    timed = len(passages.seconds) >= FEWEST_PARTS
    slower = float(np.median(passages.seconds)) / usual if timed else 1.0
    machines = round(slower) if slower > TOO_SLOW and _side_by_side(passages, usual) else 1
    intervals = unseen.intervals.where(np.full(len(unseen.intervals.seconds), machines == 1))
    travels = slower > TOO_SLOW and machines == 1
    passages = passages.where(np.full(len(passages.seconds), not travels))
    cycle = _timed_cycle(passages, intervals) or _cycle(
        usual * unseen.load, USUAL_CV, UNTIMED_ERROR, FEWEST_PARTS
    )
    by_product = {
        name: _timed_cycle(*(own.where(pools.code[own.product] == code) for own in (passages, intervals)))
        for code, name in enumerate(pools.names if any("cycle_by_product" in own for own in seen) else ())
    }
    known = {name: time for name, time in by_product.items() if time}
    longer = (slower * usual - cycle.expected) * travels
    return {"machines": machines, "cycle": cycle, "cycle_by_product": known}, longer


def _side_by_side(passages: Timings, usual: float) -> bool:
    """Whether a long passage is the work of parallel machines: less even than a conveyor, but no queue."""
    low, high = np.quantile(passages.seconds, [0.25, 0.75])
    return bool(USUAL_CV * usual < high - low < np.median(passages.seconds) / 2)


def _timed_cycle(passages: Timings, intervals: Timings) -> Lognormal | None:
    """From the median and a higher quantile, which the odd repair does not move."""
    if len(intervals.seconds) >= FEWEST_INTERVALS and (found := _censored_quantiles(intervals)):
        (median, upper), count = found, int(intervals.exact.sum())
    elif len(passages.seconds) >= FEWEST_PARTS and np.median(passages.seconds) > 0:
        lower, median = np.quantile(passages.seconds, [1 - ONE_SD, 0.5]).tolist()
        upper, count = median**2 / max(lower, median / 2), len(passages.seconds)
    else:
        return None
    spread = max(math.log(upper / median), TIMED_ERROR)
    error = math.hypot(TIMED_ERROR, 1.25 * spread / math.sqrt(count))
    return _cycle(median * math.exp(spread**2 / 2), spread, error, count)


def _censored_quantiles(intervals: Timings) -> tuple[float, float] | None:
    """Kaplan and Meier's estimate, from the longest down. None if most are only known to be shorter."""
    order = np.argsort(-intervals.seconds, kind="stable")
    below = np.cumprod(1 - intervals.exact[order] / np.arange(len(order), 0, -1))
    if below[-FEWEST_PARTS] > 0.5:
        return None
    median, upper = intervals.seconds[order][np.searchsorted(-below, [-0.5, -ONE_SD])].tolist()
    return median, upper


def _cycle(mean: float, cv: float, error: float, samples: int) -> Lognormal:
    return rounded(Lognormal(mean=mean, cv=cv, evidence=_evidence(mean, error, samples)))


def _evidence(mean: float, error: float, samples: int) -> Evidence:
    factor = math.exp(2 * error)
    return Evidence(source="measured", samples=samples, low=mean / factor, high=mean * factor, note=NOTE)


def _failure_keys(seen: list[Keys], unseen: Unseen) -> Keys:
    failing = [station for station in seen if station.get("time_to_repair")]
    repairs = [station["time_to_repair"].expected for station in failing]
    shares = [
        own / station["time_to_failure"].expected for own, station in zip(repairs, failing, strict=True)
    ]
    repair = float(np.median(repairs)) if failing else USUAL_REPAIR * unseen.seconds_between
    life, error = repair / (float(np.median(shares)) if failing else USUAL_DOWN), unseen.stops**-0.5
    return {
        "time_to_failure": rounded(Exponential(mean=life, evidence=_evidence(life, error, unseen.stops))),
        "time_to_repair": rounded(
            Lognormal(mean=repair, cv=REPAIR_CV, evidence=_evidence(repair, error, unseen.stops))
        ),
    }
