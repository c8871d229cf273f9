from dashboards.history import charts
from twin.monitoring.trends import TrendRow

DAY, MONDAY = 86_400.0, 1_772_409_600.0


def days(**columns):
    blank = TrendRow(*[None] * len(TrendRow._fields))
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    return [
        blank._replace(start=MONDAY + n * DAY, end=MONDAY + (n + 1) * DAY, period=str(n), **row)
        for n, row in enumerate(rows)
    ]


def test_a_line_is_drawn_to_scale_and_breaks_where_nothing_is_known():
    plot = charts.oee(days(oee=[1.0, 0.5, None, 0.0]), "UTC")
    (line,) = plot.drawn
    assert plot.axes == {"left": ["100%", "75%", "50%", "25%", "0%"]}
    assert line.path == "M125.0 0 375.0 500M875.0 1000"
    assert line.series.texts == ["100.0%", "50.0%", "\N{EN DASH}", "0.0%"]
    assert plot.dates == [(0, "2 Mar"), (250, "3 Mar"), (500, "4 Mar"), (750, "5 Mar")]


def test_rejects_stand_on_the_good_ones_which_are_named_in_their_unit():
    plot = charts.output(days(parts=[400], rejected=[100]), "UTC", "cases")
    assert plot.axes["left"][0] == "400"
    assert [(each.series.name, each.path) for each in plot.drawn] == [
        ("Good cases", "M100.00 1000V250H900.00V1000z"),
        ("Rejected", "M100.00 250V0H900.00V250z"),
    ]


def test_repairs_have_an_axis_of_their_own_and_a_year_has_few_dates():
    plot = charts.reliability(days(mtbf=[4 * 3600] * 365, mttr=[600] * 365), "Europe/Berlin")
    assert (plot.axes["left"][0], plot.axes["right"][0]) == ("4 h", "10 min")
    assert [label for _, label in plot.dates] == ["May", "Jul", "Sep", "Nov", "2027"]
