"""The checklist and the forms, for a line whose events do not show its order."""

import io

import openpyxl

from connectors.files.orders import parse_orders
from dashboards.setup import checklist
from dashboards.setup.fields import Filler
from dashboards.setup.forms import FORMS, Subject
from dashboards.views import MachineNow
from linetwin.service.setup.layers import in_force
from linetwin.settings import Settings
from tests.dashboards.stand_in import StandIn
from twin.analysis.results import Analysis

MISSING = (
    "The order of the stations cannot be told from counts alone. List b and a from the first to the last, "
    "with --order or as `order` in what is declared. The counts suggest a, b, or the reverse."
)


def test_a_line_with_no_twin_is_asked_for_its_order_and_every_form_opens():
    machines = tuple(MachineNow(station=name, state="running", since=0) for name in "ba")
    view = StandIn("press").live("press").replace(missing=(MISSING,), machines=machines)
    filler = Filler(in_force(Settings(), "press"), [])
    subject = Subject(view, Analysis(time=0, events=9, missing=(MISSING,)), filler)
    twin, order, *_ = checklist.possessions(subject, open_orders=0)
    assert (order.state, order.link) == ("needed", "/setup/order")
    assert "--order" not in twin.sentence
    values = {name: form.values(subject) for name, form in FORMS.items()}
    assert values["order"]["stations"] == ["b", "a"]
    assert values["order"]["hint"] == "The counts suggest a, b, or the reverse."


def test_the_orders_form_can_send_a_workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["id", "product", "quantity"], ["A", "shaft", 4]):
        book.active.append(row)
    book.save(file)
    assert [(each.id, each.quantity) for each in parse_orders(file.getvalue())] == [("A", 4)]
