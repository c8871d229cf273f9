from dataclasses import replace

import pytest

from optimizers.advice import Situation
from optimizers.budget import Budget
from optimizers.buffers.advise import _headline, advise
from optimizers.buffers.methods.trials import Workers
from optimizers.buffers.options import Options
from optimizers.buffers.problem import Problem
from optimizers.buffers.result import changes, result_of
from optimizers.buffers.solving import answer
from optimizers.buffers.space import Space
from tests.lines import serial_line
from twin.simulation import compare

EXPONENTIAL = {"dist": "exponential", "mean": 60}


def with_slots(*slots):
    line = serial_line(*[EXPONENTIAL] * (len(slots) + 1))
    return line.with_buffers({f"b{n}": size for n, size in enumerate(slots, 1)})


def test_a_headline_hides_no_emptied_buffer():
    space, plan = Space(with_slots(1, 1, 1, 14, 20, 20, 20, 2)), (11, 9, 8, 0, 17, 16, 18, 0)
    headline = _headline(space, plan, changes(space, plan))
    assert "Shrink b4 from 14 to 0 slots" in headline
    assert "Shrink b8 from 2 to 0 slots" in headline
    assert headline[-1] == "Make 4 more changes of at most 7 slots each"


def test_a_smaller_plan_brings_the_gain_that_it_states():
    line = with_slots(2, 14, 0, 2)
    advice = advise(Situation(history=None, line=line, time_limit=4), Options())
    smaller = advice.smaller_plans[0]
    assert [change.split(" from")[0] for change in smaller.changes] == ["Enlarge b3", "Shrink b2"]
    true = compare(line, line.with_buffers(smaller.proposed["capacities"])).gain_per_hour.mean
    assert smaller.gain.mean == pytest.approx(true, rel=0.15)
    assert 0.4 * advice.gain.mean <= smaller.gain.mean < advice.gain.mean


def test_a_poor_plan_for_one_total_makes_no_dip_in_the_curve():
    curve = [(1, 1), (3, 3), (8, 0), (5, 5)]
    found = answer(Problem(line=with_slots(3, 3)), Budget(1), 0, "default", Workers(), curve)
    assert [point.total for point in result_of(replace(found, curve=curve)).curve] == [2, 6, 10]
