"""Sets the prices of stops against the true ones."""

SAME_START = 2.0


def summed_errors(losses, truth):
    """The summed absolute error, and the parts truly lost. A stop that only one side has counts in full."""
    unmatched = [stop for stop in losses.stops if stop.kind == "down"]
    error = 0.0
    for station, start, parts in truth:
        same = (
            stop for stop in unmatched if stop.station == station and abs(stop.start - start) < SAME_START
        )
        stop = next(same, None)
        error += abs(parts - (stop.parts_lost if stop else 0.0))
        if stop:
            unmatched.remove(stop)
    return error + sum(stop.parts_lost for stop in unmatched), sum(parts for _, _, parts in truth)
