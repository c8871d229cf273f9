"""A backend with fixed findings, so that the views can be tested without waiting for a twin."""

import threading
from contextlib import contextmanager

import uvicorn

from dashboards.app import create_app
from dashboards.setup.views import PlantView
from dashboards.views import Health, LiveView, MachineNow, NotFound, WhatIfAnswer
from linetwin.advising import lifecycle
from linetwin.advising.orders import view_of
from optimizers.improvement.result import ImprovementPlan
from optimizers.recommendation import Recommendation
from tests import servers
from twin.analysis.results import Analysis
from twin.interval import Interval
from twin.model.line import Line
from twin.model.orders import Order, OrderProgress

MARKUP = "<img src=x onerror=alert(1)>\"'&amp; {{ 7 }}</script>"
START = 1772431200.0  # 06:00 UTC on Monday 2 March 2026
NOW = START + 3 * 3600


def around(mean, half):
    return {"mean": mean, "low": mean - half, "high": mean + half}


def analysis(name, middle):
    repair = {
        "dist": "exponential",
        "mean": 300,
        "evidence": {"source": "measured", "samples": 7, "low": 150, "high": 700},
    }
    line = Line(
        name=name,
        stations=[
            {"name": "saw", "cycle": 50},
            {"name": middle, "cycle": 58, "time_to_failure": 3000, "time_to_repair": repair},
            {"name": "washer", "cycle": 45},
        ],
        buffers=[
            {"name": "rack", "from": "saw", "to": middle, "capacity": 5},
            {"name": f"after {middle}", "from": middle, "to": "washer", "capacity": 2},
        ],
    )
    figures = {
        "station": middle,
        "parts": 150,
        "shares": {"running": 0.8, "down": 0.2},
        "availability": 0.8,
        "performance": 0.95,
        "quality": 1.0,
        "oee": 0.76,
        "failures": 4,
        "mtbf": 2100,
        "mttr": 540,
        "warning": middle,
        "stops": [
            {"reason": "jam", "stops": 1, "seconds": 540},
            {"reason": middle, "stops": 3, "seconds": 1620},
        ],
    }
    shift = {
        "name": "early",
        "start": START,
        "end": START + 8 * 3600,
        "parts": 150,
        "working_seconds": 3 * 3600,
    }
    bins = {"edges": [0, 300, 600], "observed": [0.002, 0.001], "fitted": [0.0021, 0.0008]}
    fits = [
        {"station": middle, "quantity": quantity, "distribution": repair, **bins}
        for quantity in ("cycle", "time_to_failure", "time_to_repair")
    ]
    drift = {
        "station": middle,
        "quantity": "cycle",
        "time": START,
        "before": 50,
        "after": 58,
        "summary": f"{middle} slowed.",
    }
    forecast = {
        "start": START,
        "time": NOW,
        "end": shift["end"],
        "made": 150,
        "parts": around(410, 30),
        "target": 400,
        "chance_of_target": 0.74,
        "so_far": [(START, 0), (NOW, 150)],
        "fan": [{"time": NOW, "parts": around(150, 0)}, {"time": shift["end"], "parts": around(410, 30)}],
    }
    scores = [
        {"start": START, "end": START + 3600 * n, "predicted": around(50, 6), "actual": 44 + 7 * n}
        for n in (1, 2)
    ]
    return Analysis(
        time=NOW,
        events=1234,
        line=line,
        notes=[f"A note on {middle}."],
        fits=fits,
        drifts=[drift],
        observed_per_hour=50,
        simulated_per_hour=around(51, 2),
        ranking=[
            {
                "station": middle,
                "if_faster": around(3, 1),
                "if_failing_less": around(2, 1),
                "utilization": 0.9,
            }
        ],
        shifts=[{**shift, "stations": [figures]}],
        overall={**shift, "name": "all", "parts": 999, "stations": [figures]},
        timeline=[
            {"station": middle, "start": START, "end": NOW - 600, "state": "running"},
            {"station": middle, "start": NOW - 600, "end": NOW, "state": "down", "reason": middle},
        ],
        forecast=forecast,
        check={"scores": scores, "error": 0.08, "coverage": 0.5},
    )


def recommendation(line, id, middle="lathe", **keys):
    known = {
        "kind": "buffers",
        "status": "open",
        "summary": f"Move 2 places from rack to after {middle}.",
        "why": f"{middle} is often blocked.",
        "current": {"capacities": {"rack": 5}},
        "proposed": {"capacities": {"rack": 3}},
        "changes": [f"after {middle}: from 2 to 4"],
        "gain": {**around(1.5, 0.5), "unit": "parts an hour"},
        "throughput_gain": around(1.5, 0.5),
        "twin_version": 3,
        "time": NOW,
        "updated": NOW,
    }
    return Recommendation(id=id, line=line, **known | keys)


class NoSetup:
    def plant(self):
        return PlantView(
            timezone="UTC", largest_upload=2**20, mapping="own", mapping_change=None, channels={}
        )


class StandIn:
    setup = NoSetup()

    def __init__(self, *names, middle="lathe"):
        self.state = Health(
            problems=(),
            warnings=(),
            ready=True,
            broker="mqtt://127.0.0.1:1884",
            topics=["factory/+/+"],
            trial_broker=True,
            counters={"messages": 12},
            gauges={"outbox": 3},
        )
        self.views = {name: self._view(name, middle) for name in names}
        self.analyses = {name: analysis(name, middle) for name in names}
        self.advice = {name: [recommendation(name, "buffers-1", middle)] for name in names}
        self.asked = []

    @staticmethod
    def _view(name, middle):
        states = {"saw": "blocked", middle: "down", "washer": "starved"}
        machines = [
            MachineNow(station=s, state=state, reason=middle, since=NOW - 600) for s, state in states.items()
        ]
        return LiveView(
            name=name,
            events=1234,
            last_event=NOW,
            age=1.0,
            stale=False,
            timezone="Europe/Berlin",
            machines=machines,
            levels={"rack": 5, f"after {middle}": 0},
            rate_per_hour=47.2,
            target_per_hour=50,
            simulated_per_hour=around(51, 2),
            bottleneck=middle,
            live_bottleneck="saw",
            twin_version=3,
            missing=(),
            held_back=None,
            waiting={"schedule": [f"No orders for {middle}."]},
            running=(),
            open_recommendations=1,
            quality={middle: {"out_of_order": 2}},
        )

    def change(self, line, **fields):
        self.views[line] = self.views[line].replace(**fields)

    def health(self):
        return self.state

    def lines(self):
        return list(self.views)

    def live(self, line):
        if line not in self.views:
            raise NotFound(f"unknown line {line!r}")
        return self.views[line]

    def analysis(self, line):
        return self.analyses.get(self.live(line).name)

    def outline(self, line):
        found = self.analysis(line)
        return found and found.outline()

    def plan(self, line):
        return ImprovementPlan(summary=f"No step is sure to help {self.live(line).name}.")

    def recommendations(self, line):
        return self.advice[self.live(line).name]

    def decide(self, line, id, decision, reason, who=None):
        found = self.recommendations(line)
        for place, each in enumerate(found):
            if each.id == id:
                found[place] = lifecycle.decide(each, decision, reason, NOW, each.updated + 1)
                return found[place]
        raise NotFound(f"unknown recommendation {id!r}")

    def optimize(self, line, kind):
        self.change(self.live(line).name, running=(kind,))

    def what_if(self, line, changes):
        self.asked.append(changes)
        before, after, gain = (Interval(**around(mean, 0.5)) for mean in (50, 52.5, 2.5))
        return WhatIfAnswer(before=before, after=after, gain_per_hour=gain, gain_next_8_hours=gain.times(6))

    def add_orders(self, line, orders):
        self.asked.extend(orders)

    def orders(self, line):
        progress = OrderProgress(started=30, made=25)
        return [view_of(Order(id=self.live(line).name, product="hub", quantity=40, progress=progress), True)]

    def correct_order(self, line, order, correction, who=None):
        self.asked.append((order, correction))
        return self.orders(line)[0]


@contextmanager
def serving(backend, token=None):
    """The address of a real server on loopback."""
    port = servers.free_port()
    config = uvicorn.Config(create_app(backend, token=token), "127.0.0.1", port, log_config=None, ws="none")
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    servers.wait_for(lambda: server.started)
    try:
        yield f"http://127.0.0.1:{port}"
    finally:
        server.should_exit = True
        thread.join(30)
