import pytest

from dashboards.page.ranking import verdict
from twin.analysis.results import Analysis, Rank
from twin.interval import Interval


@pytest.mark.parametrize(
    ("gains", "said"),
    [
        ((3, 1, 0), "Speeding it up gains most."),
        ((3, 2.5, 0), "Speeding up lathe may gain as much."),
        ((3, 2.5, 2.5), "Speeding up any of 2 other stations may gain as much."),
        ((0.2, 0.1, 0), "The likeliest one; the data leaves doubt."),
    ],
)
def test_a_close_second_is_not_kept_from_the_reader(gains, said):
    ranking = [
        Rank(station=name, if_faster=Interval(mean=gain, low=gain - 0.4, high=gain + 0.4), utilization=0.8)
        for name, gain in zip(("saw", "lathe", "oven"), gains, strict=True)
    ]
    assert verdict(Analysis(time=0, events=1, ranking=ranking)) == said
