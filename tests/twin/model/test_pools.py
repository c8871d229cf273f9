import pytest
from pydantic import ValidationError

from twin.model.line import Line
from twin.simulation import departures

KEYS = {
    "stations": [
        {
            "name": "press",
            "cycle": 10,
            "cycle_by_product": {"small": 20},
            "changeovers": [{"time": 100}, {"to": "small", "time": 300}],
        }
    ],
    "products": [{"name": "A"}, {"name": "small", "includes": ["k1", "k2", "k3"]}],
}


def test_pooled_products_that_are_named_have_their_pools_times_and_change_over_between_them():
    line = Line.model_validate({**KEYS, "sequence": ["k1", "k1", "k2", "A"]})
    assert departures(line, seed=0, parts=4).time.tolist() == [20, 40, 360, 470]
    assert line.products[1].includes == ("k3",)
    assert Line.model_validate(line.document()) == line


def test_a_pooled_product_keeps_a_time_of_its_own():
    station = {**KEYS["stations"][0], "cycle_by_product": {"small": 20, "k2": 7}}
    line = Line.model_validate({**KEYS, "stations": [station], "sequence": ["k2", "k2", "k3"]})
    assert departures(line, seed=0, parts=3).time.tolist() == [7, 14, 334]


def test_a_product_is_in_one_pool_at_most():
    products = [*KEYS["products"], {"name": "large", "includes": ["k1", "k9"]}]
    with pytest.raises(ValidationError, match="2 products are called 'k1'"):
        Line.model_validate({**KEYS, "products": products})
