import time

import linetwin
from optimizers.advice import Situation
from optimizers.schedule.advise import Options, advise
from tests.bookings import write_bookings
from twin.model.orders import Order


def test_orders_for_two_products_of_one_pool_are_planned_with_a_changeover_between_them(tmp_path):
    path, _, mapping = write_bookings(tmp_path, bookings=1200, products=100, stations=2)
    learned = linetwin.learn(linetwin.read_log(path, mapping=mapping))
    pool = max(learned.line.products, key=lambda product: len(product.includes))
    orders = tuple(
        Order(id=f"o{n}", product=name, quantity=2, received=learned.history.end)
        for n, name in enumerate(pool.includes[:3])
    )
    situation = Situation(learned.history, learned.line, learned.snapshot, orders=orders, time_limit=0.3)
    advice = advise(situation, Options(), clock=time.process_time)
    assert sorted(advice.proposed["order"]) == ["o0", "o1", "o2"]
    later = [own for own in advice.picture["operations"] if own["job"] != advice.proposed["order"][0]]
    assert len(later) == 4
    assert all(350 < operation["changeover"] < 450 for operation in later)
