"""Sets the prices of stops against the true ones."""

SAME_STOP = 120.0
"""Seconds. Where a plant sends no states, a stop is known only to lie within its operation."""


def summed_errors(losses, truth):
    """The summed absolute error, and the parts truly lost. A stop that only one side has counts in full."""
    stops = [stop for stop in losses.stops if stop.kind == "down"]
    pairs = sorted(
        (abs(stop.start - start), n, k)
        for n, (station, start, _) in enumerate(truth)
        for k, stop in enumerate(stops)
        if stop.station == station and abs(stop.start - start) < SAME_STOP
    )
    matched = {}
    for _, n, k in pairs:
        if n not in matched and k not in matched.values():
            matched[n] = k
    found = [stops[matched[n]].parts_lost if n in matched else 0.0 for n in range(len(truth))]
    unmatched = sum(stop.parts_lost for stop in stops) - sum(found)
    true = [parts for _, _, parts in truth]
    return unmatched + sum(abs(a - b) for a, b in zip(found, true, strict=True)), sum(true)
