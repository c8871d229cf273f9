import pytest
from pydantic import ValidationError

from twin.model.line import Line


def line(saw=(), rack=(), more=(), **keys):
    return Line(
        stations=[{"name": "saw", "cycle": 5, **dict(saw)}, {"name": "lathe", "cycle": 5}],
        buffers=[{"name": "rack", "from": "saw", "to": "lathe", "capacity": 1, **dict(rack)}, *more],
        **keys,
    )


BACK = {"name": "back", "from": "lathe", "to": "saw", "capacity": 1}
SHAFT = [{"name": "shaft"}]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"saw": {"name": "lathe"}}, "2 stations are called 'lathe'"),
        ({"rack": {"to": "lath"}}, "buffer 'rack': unknown station 'lath'; did you mean 'lathe'"),
        ({"saw": {"machines": 0}}, "station 'saw': needs from 1"),
        ({"saw": {"time_to_failure": 5}}, "give both"),
        ({"saw": {"time_to_failure": 0, "time_to_repair": 1}}, "time to failure must be above 0"),
        ({"saw": {"scrap": 0.6, "rework": 0.6}}, "leave no good part"),
        ({"saw": {"rework_to": "sow"}}, "did you mean 'saw'"),
        ({"saw": {"operator": "fitter"}}, "list it under the line's `operators`"),
        ({"saw": {"cycle_by_product": {"shafts": 1}}, "products": SHAFT}, "did you mean 'shaft'"),
        ({"saw": {"cycle": 0}, "rack": {"capacity": None}}, "would start parts without end"),
        (
            {"saw": {"arrivals": 9}, "rack": {"from": "lathe", "to": "saw"}},
            "only a station that starts parts",
        ),
        ({"rack": {"min": 5, "max": 2}}, r"min \(5\) is above max"),
        ({"sequence": ["gear"], "products": SHAFT}, "the sequence: unknown product 'gear'"),
        ({"products": [{"name": "shaft", "share": 0}]}, "nothing would be made"),
        ({"operators": {"fitter": 0}}, "needs at least 1"),
        ({"route": ["lathe", "saw"]}, "goes from 'lathe' to 'saw', but no buffer does"),
        ({"more": [BACK]}, "no station can start a part"),
        (
            {
                "products": [*SHAFT, {"name": "gear", "route": ["saw", "lathe"]}],
                "rack": {"products": ["shaft"]},
            },
            "product 'gear' reaches station 'saw', but no buffer",
        ),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(ValidationError, match=message):
        line(**keys)


def test_a_source_may_take_no_time_if_something_holds_it_back():
    assert line(saw={"cycle": 0}).station("saw").cycle.expected == 0
