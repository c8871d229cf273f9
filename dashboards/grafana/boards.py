"""The four dashboards. `dashboards.series` writes what they read."""

from grafana_foundation_sdk.builders.dashboard import QueryVariable
from grafana_foundation_sdk.models.dashboard import Dashboard

from dashboards.grafana.panels import (
    Panel,
    Row,
    bars,
    board,
    curves,
    figure,
    listing,
    states,
    summary,
    variable,
)
from dashboards.grafana.queries import OF_LINE, OF_STATION, OVER_TIME, Columns, select, with_range

SHARE = "percentunit"
LINE, STATION = '"line"', '"station"'


def plant() -> Dashboard:
    now = {
        "Output an hour": "rate_per_hour",
        "Target": "target_per_hour",
        "Counted in": "unit",
        "Bottleneck": "bottleneck",
        "Open recommendations": "open_recommendations",
        "Data age": "age",
    }
    parts = select("", {"Output": "parts"}, "shift", OF_LINE, LINE)
    age = _trend({"Age": "age"}, "live", OF_LINE, LINE)
    rate = _trend({"Rate": "rate_per_hour"}, "live", OF_LINE, LINE)
    rows: list[Row] = [
        (8, [summary("Lines now", select("last", now, "live", OF_LINE, LINE), {"Data age": "s"})]),
        (9, [curves("Output an hour", rate, "$tag_line")]),
        (9, [curves("Output by shift", parts, "$tag_line"), curves("Data age", age, "$tag_line", "s")]),
    ]
    return board("plant", "Plant", "7d", [_lines(several=True)], rows)


def line() -> Dashboard:
    headline = [
        figure("Output an hour", _newest("rate_per_hour", "live")),
        figure("Counted in", _newest("unit", "live")),
        figure("Bottleneck", _newest("bottleneck", "live")),
        figure("Expected by the end of the shift", _newest("parts", "forecast")),
        figure("Data age", _newest("age", "live"), "s"),
    ]
    by_machine = f'{OVER_TIME}, {STATION}, "machine" fill(previous)'
    timeline = select("last", {"State": "code"}, "state", OF_STATION, by_machine)
    rates = {"Plant": "observed_per_hour", **with_range("Twin", "simulated_per_hour")}
    forecast = {"Made": "made", **with_range("Expected by the end", "parts")}
    output = [
        curves("Output an hour: plant and twin", _trend(rates, "throughput", OF_LINE), "$col"),
        curves("Shift forecast", _trend(forecast, "forecast", OF_LINE), "$col"),
    ]
    gains = select("last", {"Gain": "if_faster"}, "ranking", OF_STATION, STATION)
    causes: list[Panel] = [
        bars("Output an hour gained if the station were faster", gains, "$tag_station"),
        curves("Buffer levels", _trend({"Level": "level"}, "buffer", OF_LINE, '"buffer"'), "$tag_buffer"),
    ]
    rows: list[Row] = [(4, headline), (10, [states("States", timeline)]), (9, output), (9, causes)]
    return board("line", "Line", "7d", [_lines(several=False), _stations()], rows)


def reliability() -> Dashboard:
    shares = {
        "OEE": "oee",
        "Availability": "availability",
        "Performance": "performance",
        "Quality": "quality",
    }
    stations = select("mean", shares | {"MTBF": "mtbf", "MTTR": "mttr"}, "station", OF_STATION, STATION)
    units = dict.fromkeys(shares, SHARE) | {"MTBF": "s", "MTTR": "s"}
    by_shift = [
        curves(title, select("", {title: field}, "station", OF_STATION, STATION), "$tag_station", unit)
        for title, field, unit in (("OEE by shift", "oee", SHARE), ("Failures by shift", "failures", "none"))
    ]
    means = [
        curves(title, _fitted_mean(quantity), "$tag_station $tag_machine $tag_mode", "s")
        for title, quantity in (
            ("Mean cycle time", "cycle"),
            ("Mean time to failure", "time_to_failure"),
            ("Mean time to repair", "time_to_repair"),
        )
    ]
    lost = select("sum", {"Lost": "seconds"}, "stop", OF_STATION, STATION)
    reasons = {"Station": "station", "Reason": "reason", "Stops": "stops", "Seconds": "seconds"}
    stops: list[Panel] = [
        bars("Time lost to stops", lost, "$tag_station", "s"),
        listing("Main stop reasons by shift", _newest_first(select("", reasons, "stop", OF_STATION))),
    ]
    fitted = {"Family": "family", "Mean": "mean", "Samples": "samples", "Last change": "last_drift"}
    fits = select("last", fitted, "fit", OF_STATION, f'{STATION}, "machine", "quantity", "mode"')
    rows: list[Row] = [
        (8, [summary("Mean of the shifts", stations, units)]),
        (8, by_shift),
        (9, stops),
        (9, _losses()),
        (9, _maintenance()),
        (8, means),
        (10, [summary("Fitted times and drift", fits, {"Mean": "s"})]),
    ]
    return board("reliability", "Reliability", "7d", [_lines(several=False), _stations()], rows)


def recommendations() -> Dashboard:
    headline = [
        figure("Open recommendations", _newest("open_recommendations", "live")),
        figure("Forecasts checked", _newest("scored", "twin")),
        figure("Mean forecast error", _newest("error", "twin"), SHARE),
        figure("Forecasts within their interval", _newest("coverage", "twin"), SHARE),
    ]
    told = {"Kind": "kind", "Status": "status", "Recommendation": "summary", **with_range("Gain", "gain")}
    told |= {"Unit": "unit", "Reason": "reason", "Outcome": "outcome"}
    history = _newest_first(select("", told, "recommendation", OF_LINE))
    scores = select("", {"Made": "actual", **with_range("Forecast", "predicted")}, "score", OF_LINE)
    accuracy = [
        curves("Forecasts against what happened", scores, "$col"),
        curves("Mean forecast error", _trend({"Error": "error"}, "twin", OF_LINE), "$col", SHARE),
    ]
    rows: list[Row] = [
        (4, headline),
        (10, [listing("Recommendations and decisions", history)]),
        (9, _plan()),
        (9, accuracy),
    ]
    return board("recommendations", "Recommendations and accuracy", "7d", [_lines(several=False)], rows)


def _losses() -> list[Panel]:
    lost = select("sum", {"Lost": "parts_lost"}, "loss", OF_STATION, STATION)
    account = {"Shift": "name", "Target": "target", "Made": "made", "Output lost, and to what": "causes"}
    return [
        bars("Output lost to each station's dearest cause", lost, "$tag_station"),
        listing("Account of each shift", _newest_first(select("", account, "account", OF_LINE))),
    ]


def _maintenance() -> list[Panel]:
    now = {
        "May stand for": "seconds",
        "Repair order": "repair_place",
        "Output lost a minute": "parts_per_minute",
    }
    windows = select("last", now, "window", OF_STATION, STATION)
    by_mode = f'{STATION}, "machine", "mode"'
    chances = select("last", {"Chance": "chance"}, "failure_chance", OF_STATION, by_mode)
    return [
        summary("Windows and repairs", windows, {"May stand for": "s"}),
        bars("Chance of a failure in the next shift", chances, "$tag_station $tag_machine $tag_mode", SHARE),
    ]


def _plan() -> list[Panel]:
    steps = {
        "Place": "place",
        "Step": "summary",
        **with_range("Gain", "gain"),
        "Money a year": "money_per_year",
    }
    advice = select("last", {"Advice": "summary"}, "preventive", OF_LINE, f'{STATION}, "mode"')
    return [
        listing("Improvement plans, newest first", _newest_first(select("", steps, "plan", OF_LINE))),
        summary("Preventive stops", advice),
    ]


def _lines(several: bool) -> QueryVariable:
    return variable("line", f'SHOW TAG VALUES FROM "live" WITH KEY = {LINE}', several=several)


def _stations() -> QueryVariable:
    query = f'SHOW TAG VALUES FROM "state", "station" WITH KEY = {STATION} WHERE {OF_LINE}'
    return variable("station", query, several=True)


def _newest(field: str, measurement: str) -> str:
    return select("last", {"Value": field}, measurement, OF_LINE)


def _trend(columns: Columns, measurement: str, where: str, tags: str = "") -> str:
    groups = f"{OVER_TIME}, {tags}" if tags else OVER_TIME
    return select("mean", columns, measurement, where, f"{groups} fill(none)")


def _fitted_mean(quantity: str) -> str:
    where = f"{OF_STATION} AND \"quantity\" = '{quantity}'"
    return _trend({"Mean": "mean"}, "fit", where, f'{STATION}, "machine", "mode"')


def _newest_first(query: str) -> str:
    return f"{query} ORDER BY time DESC LIMIT 200"
