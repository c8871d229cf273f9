from dashboards.page import flow, ranking, recommendation_list, shifts, timeline, wording
from dashboards.views import MachineNow
from tests.dashboards.stand_in import NOW, START, analysis, recommendation
from twin.analysis.results import Stretch
from twin.interval import Interval
from twin.model.line import Line


def names(steps):
    return [[node.station for node in step] for step in steps]


def test_branches_stand_side_by_side_and_ways_back_do_not_count():
    links = ["ab", "ac", "bd", "cd", "de", "ed", "df"]
    buffers = [{"name": link, "from": link[0], "to": link[1], "capacity": 2} for link in links]
    line = Line(
        stations=[{"name": name, "cycle": 1} for name in "abcdef"],
        buffers=[*buffers, {"name": "return", "from": "f", "to": "a", "capacity": 9, "pallets": 4}],
        route=["a", ["b", "c"], "d", "e", "d", "f"],
    )
    newcomer = MachineNow(station="z", state="running", since=0)
    steps = flow.steps(line, [newcomer], {"ab": 1})
    assert names(steps) == [["a"], ["b", "c"], ["d"], ["e", "f"], ["z"]]
    assert [(inlet.source, inlet.fill) for inlet in steps[1][0].inlets] == [(0, 0.5)]
    inlets = [inlet for step in steps for node in step for inlet in node.inlets]
    assert [inlet.buffer.name for inlet in inlets if inlet.leads_back] == ["return", "ed"]


def test_the_timeline_is_to_scale_with_ticks_on_the_plants_hours():
    edges = [(START, START + 6 * 3600, "running"), (START + 6 * 3600, START + 8 * 3600, "down")]
    stretches = [Stretch(station="saw", start=start, end=end, state=state) for start, end, state in edges]
    drawn = timeline.timeline(stretches, "Asia/Kolkata")
    assert drawn.rows[0].shapes == {"running": "M0 7h750v6h-750z", "down": "M750 0h250v20h-250z"}
    assert (drawn.ticks[0][0], wording.clock(drawn.ticks[0][1], "Asia/Kolkata")) == (1 / 16, "12:00")
    assert len(set(timeline.BANDS.values())) == len(timeline.BANDS)


def test_the_pareto_puts_the_longest_first():
    bars = shifts.pareto(analysis("a", "lathe").shifts[0])
    assert [(bar.stop.reason, bar.length, bar.cumulative) for bar in bars] == [
        ("lathe", 1, 0.75),
        ("jam", 1 / 3, 1),
    ]


def test_a_shift_that_has_just_begun_is_not_the_default():
    found = analysis("a", "lathe")
    begun = found.shifts[0].replace(start=NOW, working_seconds=60)
    assert shifts.default_choice(found.replace(shifts=(*found.shifts, begun))) is found.shifts[0]
    assert shifts.default_choice(found.replace(shifts=(begun,))) is found.overall


def test_plans_come_by_kind_then_notices_and_old_news_is_put_away():
    history = [("buffers", "no_change"), ("buffers", "applied"), ("cells", "open"), ("buffers", "confirmed"),
               ("layout", "dismissed"), ("layout", "no_change")]  # fmt: skip
    found = [recommendation("a", n, kind=kind, status=status) for n, (kind, status) in enumerate(history)]
    found[0] = found[0].replace(changes=())
    current, earlier = recommendation_list.sort_out(found)
    assert ([each.id for each in current], [each.id for each in earlier]) == (
        ["1", "2", "0"],
        ["3", "4", "5"],
    )


def test_figures_are_rounded_as_people_would():
    assert [wording.signed(value) for value in (1234.5, 2.04, 0.004, -0.004)] == [
        "+1,234",
        "+2.0",
        "0.00",
        "0.00",
    ]
    assert [wording.duration(value).split() for value in (95, 300, 9000)] == [
        ["95.0", "s"],
        ["5.0", "min"],
        ["2.5", "h"],
    ]
    assert [wording.chance(share) for share in (0, 0.5, 1)] == ["under 1%", "50%", "over 99%"]


def test_no_bottleneck_is_claimed_where_nothing_would_gain_or_data_is_missing():
    found = analysis("a", "lathe")
    useless = found.ranking[0].replace(if_faster=Interval.exact(0.0))
    cases = (found, found.replace(ranking=(useless,)), found.replace(missing=("Too few parts.",)), None)
    assert [ranking.headline(case) for case in cases] == ["lathe", "none", "not known yet", "not known yet"]
