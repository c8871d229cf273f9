"""`linetwin orders`"""

from typing import Annotated, Any

import typer

from linetwin.cli.client import DEFAULT_URL, LineArgument, Url, ask
from linetwin.cli.terminal import AsJson, print_json, print_table, say
from twin.errors import InputError

_COLUMNS = ["Order", "Product", "Status", "Quantity", "Made", "To start", "How it is counted"]


def command(
    line: LineArgument,
    order: Annotated[str | None, typer.Argument(metavar="[ORDER]", help="The one to correct.")] = None,
    done: Annotated[int | None, typer.Option(min=0, help="The good parts that are really made.")] = None,
    closed: Annotated[
        bool | None, typer.Option("--close/--open", help="Whether no more of it will be made.")
    ] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Show how far a running service takes a line's orders to be, or correct one."""
    corrects = done is not None or closed is not None
    if corrects != (order is not None):
        raise InputError("to correct an order, name it and give --done, --close or --open")
    if order is None:
        orders = ask(url, line, "orders")
    else:
        orders = [ask(url, line, "orders", order, body={"done": done, "closed": closed})]
    if as_json:
        print_json({"orders": orders})
    elif orders:
        print_table(line, _COLUMNS, map(_row, orders))
    else:
        say(f"{line} has no orders.")


def _row(order: dict[str, Any]) -> list[str]:
    counts = (f"{order[key]:,}" for key in ("quantity", "made", "remaining"))
    return [order["id"], order["product"], order["status"].replace("_", " "), *counts, order["remark"]]
