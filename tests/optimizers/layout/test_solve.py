import pytest

from connectors.files.documents import read_data
from optimizers.layout import solve
from optimizers.layout.methods import search
from optimizers.layout.problem import Problem
from tests.optimizers.layout.oracles import cheapest, cost, random_problem

ROW = [{"name": name, "x": 10 * index, "y": 0} for index, name in enumerate("ABCD")]
FAR_APART = {
    "places": ROW,
    "trips": [{"from": "saw", "to": "mill", "amount": 5}],
    "current": {"saw": "A", "mill": "D"},
}


def solved(data, **settings):
    return solve(Problem.model_validate(data), **{"time_limit": 300} | settings)


@pytest.mark.parametrize("enumerated", [True, False])
@pytest.mark.parametrize(
    ("seed", "facilities", "places"), [(0, 1, 1), (1, 2, 2), (2, 4, 7), (3, 6, 7), (4, 7, 7), (5, 5, 8)]
)
def test_equals_enumeration(seed, facilities, places, enumerated, monkeypatch):
    if not enumerated:
        monkeypatch.setattr(search, "MOST_ENUMERATED", 0)
    data = random_problem(seed, facilities, places)
    result = solved(data)
    assert result.objective == pytest.approx(cheapest(data)) == cost(data, result.places)
    assert result.bound <= result.objective
    assert result.current.objective == pytest.approx(cost(data, data["current"]))
    assert result.status == "optimal" or not enumerated


@pytest.mark.parametrize(("name", "optimum"), [("nug12", 578), ("els19", 17212548)])
def test_finds_the_published_optimum(shared_data, name, optimum):
    data = read_data(shared_data / f"problems/layout/{name}.json")
    result = solved(data)
    assert result.objective == cost(data, result.places) == optimum > result.bound


@pytest.mark.parametrize("method", ["default", "published"])
def test_without_time_the_layout_is_whole_keeps_its_pins_and_is_no_worse_than_today(method):
    data = random_problem(1, 25, 30)
    result = solved(data, method=method, time_limit=0)
    assert cost(data, result.places) == pytest.approx(result.objective)
    assert result.places[1] == data["current"][1]
    assert result.objective <= result.current.objective


def test_a_move_is_made_only_if_it_pays_back_in_time():
    result = solved(FAR_APART | {"move_cost": {"saw": 900, "mill": 300}, "horizon": 4})
    assert [move.document() for move in result.moves] == [
        {"facility": "mill", "from": "D", "to": "B", "cost": 300}
    ]
    assert result.payback == 3
    assert solved(FAR_APART | {"move_cost": 300, "horizon": 2}).moves == ()


def test_the_bottleneck_stays_unless_told_otherwise():
    data = FAR_APART | {"move_cost": {"saw": 9, "mill": 3}, "bottleneck": "mill"}
    assert solved(data).placement == {"saw": "C", "mill": "D"}
    assert solved(data | {"move_bottleneck": True}).placement == {"saw": "A", "mill": "B"}


def test_distances_follow_the_metric():
    data = {
        "places": [{"name": "A", "x": 0, "y": 0}, {"name": "B", "x": 3, "y": 4}],
        "flows": [[0, 1], [0, 0]],
    }
    assert (solved(data).objective, solved(data | {"metric": "straight"}).objective) == (7, 5)


def three_cells(**changes):
    areas = ["west", "west", "middle", "middle", "east", "east"]
    trips = [("a2", "b1", 10), ("b2", "c1", 10), ("a1", "a2", 1), ("b1", "b2", 1), ("c1", "c2", 1)]
    return {
        "places": [{"name": f"P{x}", "x": x, "y": 0, "area": area} for x, area in enumerate(areas)],
        "trips": [{"from": source, "to": target, "amount": amount} for source, target, amount in trips],
        "cells": {cell: [f"{cell}1", f"{cell}2"] for cell in "bac"},
        "pinned": {"c2": "P0"},
    } | changes


@pytest.mark.parametrize("method", ["default", "published"])
def test_cells_take_areas_and_machines_take_places_within_them(method):
    placement = solved(three_cells(), method=method, time_limit=300 if method == "default" else 0.5).placement
    assert {placement["c1"], placement["c2"]} == {"P0", "P1"}
    assert {placement["a1"], placement["a2"]} in ({"P2", "P3"}, {"P4", "P5"})
    assert method == "published" or sorted(placement, key=placement.get) == [
        "c2",
        "c1",
        "b2",
        "b1",
        "a2",
        "a1",
    ]


def test_a_cell_pinned_into_two_areas_is_infeasible():
    assert solved(three_cells(pinned={"c1": "P0", "c2": "P5"})).status == "infeasible"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"current": {"saw": "A", "mill": "A"}}, "current: 'A' is used 2 times"),
        ({"current": [0, 4]}, "needs one place from 0 to 3"),
        ({"pinned": ["sow"]}, "did you mean 'saw'"),
        ({"places": ROW[:1]}, "2 facilities do not fit on 1 places"),
        ({"facilities": ["saw", "mill"], "flows": [[0, 1], [1]]}, "flows: row 2 has 1 entries"),
        ({"current": None, "move_cost": 5}, "move_cost: needs `current`"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        Problem.model_validate(FAR_APART | changes)
