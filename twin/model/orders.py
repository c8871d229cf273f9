"""What the plant has been asked to make."""

from pydantic import Field

from twin.schema import Model, Name


class Order(Model):
    id: Name
    product: Name
    quantity: int = Field(default=1, ge=0)
    """0 withdraws an order that was sent before."""
    release: float | None = None
    """Epoch seconds, like `due`."""
    due: float | None = None
    received: float | None = None
    """The plant's time from which started parts count towards the order; at first, its arrival."""
    started: int = Field(default=0, ge=0)
    """Parts that had been started by `received`."""
