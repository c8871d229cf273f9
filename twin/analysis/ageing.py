"""A stopped line sends nothing, but its stop goes on, and with it what is expected of the shift."""

import numpy as np

from twin.analysis.results import Analysis
from twin.forecast.futures import forecast_shift, working_seconds
from twin.model.snapshot import MachineSnapshot
from twin.simulation import Deadlock


def aged(known: Analysis, now: float, timezone: str) -> Analysis:
    """With the state and the forecast of a later time, up to which no event has come. All else stays."""
    line, snapshot, was = known.line, known.snapshot, known.forecast
    if not (line and snapshot and was) or now <= (since := snapshot.time or known.time):
        return known
    planned = line.replace(calendar=line.calendar or known.proposed_calendar)
    seconds = float(working_seconds(planned, since, np.array([now]))[0])
    machines = {name: tuple(_later(each, seconds) for each in own) for name, own in snapshot.machines.items()}
    snapshot = snapshot.replace(time=now, machines=machines)
    times, made = np.array(was.so_far, dtype=float).reshape(-1, 2).T
    finished = times, np.diff(made, prepend=0.0)
    try:
        forecast = forecast_shift(planned, snapshot, now, finished, timezone=timezone, target=was.target)
    except Deadlock:
        return known
    return known.replace(snapshot=snapshot, forecast=forecast)


def _later(machine: MachineSnapshot, seconds: float) -> MachineSnapshot:
    lasting = {field: getattr(machine, field) for field in ("down_for", "changing_for")}
    return machine.replace(**{field: time + seconds for field, time in lasting.items() if time is not None})
