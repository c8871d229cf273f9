"""The paper's method, on its own surface and on simulated lines."""

import time

import numpy as np
import pytest
from sklearn.preprocessing import PolynomialFeatures

from optimizers.budget import Budget
from optimizers.buffers import solve
from optimizers.buffers.methods.box_behnken import box_behnken
from optimizers.buffers.methods.published_surface import Surface
from optimizers.buffers.problem import Problem
from tests.lines import random_line, serial_line
from tests.optimizers.buffers.cases import PAPERS_POINT, even_split, papers_surface, true_rates


def published(line, seconds=4, **question):
    solve(Problem(line=line), time_limit=0.01)
    return solve(
        Problem(line=line, **question), time_limit=seconds, method="published", clock=time.process_time
    )


@pytest.mark.parametrize(
    ("factors", "runs"), [(1, 12), (2, 18), (3, 22), (5, 50), (6, 58), (7, 66), (10, 170), (11, 230)]
)
def test_the_design_has_the_known_size_and_fits_a_full_quadratic(factors, runs):
    design = box_behnken(factors)
    terms = PolynomialFeatures(2).fit_transform(design)
    assert design.shape == (runs, factors)
    assert np.linalg.matrix_rank(terms) == terms.shape[1]
    assert len(set(np.abs(design).sum(axis=0))) == 1


def test_the_design_recovers_the_papers_surface_and_its_figure(shared_data):
    surface, _ = papers_surface(shared_data)
    plans = (box_behnken(10) + 1) / 2 * surface.high
    fitted = Surface.fit(plans, [surface.rate(plan) for plan in plans], surface.low, surface.high, 10)
    assert fitted.quadratic == pytest.approx(surface.quadratic, abs=0.01)
    assert fitted.at(PAPERS_POINT) == pytest.approx(7632, abs=1)


def test_the_papers_points_are_matched_or_beaten(shared_data):
    """The two that leave the least room, and the smallest. The benchmark has them all."""
    surface, points = papers_surface(shared_data)
    for slots, output in (*points[:2], points[-1]):
        plan = surface.best_for(slots, np.random.default_rng(0), Budget(np.inf))
        assert sum(plan) == slots
        assert (surface.low <= plan).all() and (surface.high >= plan).all()
        assert surface.rate(plan) >= output


def test_it_places_the_slots_about_as_well_as_an_even_split_or_better():
    line = random_line(1, 5)
    result = published(line, total=20)
    ours, even = true_rates(
        [line.with_buffers(result.capacities), line.with_buffers(dict.fromkeys(line.capacities, 5))], 3000
    )
    assert (result.method, result.total, result.surface.runs, result.surface.accepted) == (
        "published",
        20,
        34,
        True,
    )
    assert ours.mean() > 0.995 * even.mean()


def test_the_curve_comes_from_the_lp_metric():
    result = published(random_line(1, 4), 3, curve=True, total=30)
    totals = [point.total for point in result.curve]
    assert totals == sorted(totals) and totals[0] == 0 and len(totals) > 6
    assert 0 < result.total < totals[-1] <= 30


def test_a_target_is_reached_in_fresh_runs():
    line = serial_line(*[{"dist": "exponential", "mean": 60}] * 3)
    result = published(line, 3, target=48)
    assert result.throughput_per_hour.mean >= 48
    assert result.total < 14


def test_a_surface_that_fails_the_check_says_so():
    """No quadratic follows the first few slots and then a plateau of hundreds."""
    line = serial_line(*[{"dist": "gamma", "mean": 60, "cv": 2}] * 4, capacity=60)
    result = published(line, 2)
    assert result.surface.error > 0.03
    assert not result.surface.accepted
    assert "fails the paper's check" in result.warnings[-1]


def test_without_time_for_the_design_the_slots_are_split_evenly():
    line = random_line(1, 40)
    result = published(line, 0.5)
    assert sorted(result.capacities.values()) == sorted(even_split(line).values())
    assert any("too short" in warning for warning in result.warnings)
