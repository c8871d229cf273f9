import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from connectors.files.orders import parse_orders, read_orders
from twin.errors import InputError
from twin.model.orders import Order


def rome(*fields):
    return datetime(*fields, tzinfo=ZoneInfo("Europe/Rome")).timestamp()


ORDERS = [
    Order(id="007", product="Käse", quantity=1200, due=rome(2026, 3, 3)),
    Order(id="A2", product="shaft", quantity=5, due=rome(2026, 3, 14, 12)),
]
DOCUMENTS = [
    {"id": "007", "product": "Käse", "quantity": 1200, "due": "2026-03-02"},
    {"id": "A2", "product": "shaft", "quantity": 5, "due": "2026-03-14T11:00:00Z"},
]


@pytest.mark.parametrize(
    "text",
    [
        "id,product,quantity,due\n007,Käse,1200,2026-03-02\nA2,shaft,5,2026-03-14 12:00",
        "Week 10\n\nOrder No.;Item;Qty (pcs);Due Date\n"
        "007;Käse;1.200;02.03.2026\nA2;shaft;5;14.03.2026 12:00\n"
        "Total;;1205;",
        'ID,Product,Quantity,Due,Customer\n007,Käse,"1,200",3/2/2026,x\nA2,shaft,5.0,3/14/2026 12:00 PM,y',
        "id\tproduct\tquantity\tdue\n007\tKäse\t1.200\t46083\nA2\tshaft\t5\t46095.5",
        json.dumps(DOCUMENTS),
        json.dumps({"orders": DOCUMENTS}, indent=2),
        "\n".join(map(json.dumps, DOCUMENTS)),
    ],
    ids=range(7),
)
def test_an_order_list_reads_the_same_from_a_file_and_a_message(tmp_path, text):
    (tmp_path / "orders.txt").write_text(text, encoding="utf-16")
    assert read_orders(tmp_path / "orders.txt", "Europe/Rome") == ORDERS
    assert parse_orders(text.encode(), "Europe/Rome") == ORDERS


def test_yaml_and_defaults(tmp_path):
    (tmp_path / "orders.yaml").write_text(
        "- {id: 007, product: gear}\n- {id: 1.10, product: gear, quantity: 0}"
    )
    expected = [Order(id="007", product="gear"), Order(id="1.10", product="gear", quantity=0)]
    assert read_orders(tmp_path / "orders.yaml") == expected
    assert parse_orders(b"") == parse_orders(b"[]") == parse_orders(b"id,product\n") == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,product,quantity\nA,gear,2\nB,gear,2.5", "line 3: the quantity '2.5' is not a whole number"),
        ("id,product,quantity\nA,gear,", "line 2: the order has no quantity"),
        ("id,product,quantity\nA,,2", "line 2: the order has no product"),
        ("id,product,quantity\nA,gear,2\nA,shaft,2", "line 3: the id 'A' is taken"),
        ("id,product,quantitiy\nA,gear,2", "did you mean 'quantity'"),
        ("id,product,due\nA,gear,soon", "line 2: due: 'soon' is not a time"),
        ("id,product,due\nA,gear,0026-03-02", "line 2: due: .* between 1970 and 2200"),
        ("id,product,due\nA,gear,5", "line 2: due: '5' is not a date"),
        ("id,product,due\nA,gear,03/04/2026", "day_first or month_first"),
        ("id;product;quantity\nA;gear;2.000", "could be thousands"),
        ("id,quantity\nA,2", "orders need 'product'"),
        ('[{"id": "A", "product": "gear"}, 5]', "order 2: 5 is not a JSON object"),
        ('{"id": "A", "product": ', "not valid JSON"),
    ],
)
def test_a_bad_order_refuses_the_list(text, message):
    with pytest.raises(InputError, match=message):
        parse_orders(text.encode(), "Europe/Rome")


def test_the_order_of_day_and_month_can_be_given():
    (order,) = parse_orders(b"id,product,release\nA,gear,03/04/2026", "Europe/Rome", "day_first")
    assert order.release == rome(2026, 4, 3)


def test_orders_say_how_many_are_done_or_that_they_are_closed():
    rows = [
        "order;item;qty;Qty done;Status",
        "a;hub;1.500;1.200;released",
        "b;hub;5;;Closed",
        "c;hub;5;x;",
        "d;hub;5;no;",
    ]
    orders = parse_orders("\n".join([*rows, "e;hub;2,0;0;"]).encode())
    assert [(order.done, order.closed) for order in orders] == [
        (1200, False),
        (None, True),
        (None, True),
        (None, False),
        (0, False),
    ]
    sent = b'[{"id": 1, "item": "a", "closed": true, "done": 0}, {"id": 2, "item": "a", "closed": false}]'
    assert [(order.done, order.closed) for order in parse_orders(sent)] == [(0, True), (None, False)]


@pytest.mark.parametrize("cell", ["?", "12 pcs", "-3", "2.5", "2026-03-02"])
@pytest.mark.parametrize("title", ["done", "Produced"])
def test_a_done_cell_that_cannot_be_read_refuses_the_list(title, cell):
    with pytest.raises(InputError) as refusal:
        parse_orders(f"order,item,qty,{title}\na,hub,50,10\nb,hub,50,{cell}".encode())
    assert "line 3" in str(refusal.value)
    assert f"{title}: '{cell}' is neither a whole number of parts, nor yes or no" in str(refusal.value)


def test_a_column_of_other_things_under_a_loose_title_is_left_with_a_warning(caplog):
    orders = parse_orders(b"order,item,qty,Made\na,hub,50,in house\nb,hub,50,bought")
    assert [(order.done, order.closed) for order in orders] == [(None, False)] * 2
    assert "the column 'Made' holds no numbers of parts" in caplog.text
