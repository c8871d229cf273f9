"""What the plant has been asked to make, and how far it has come."""

from typing import Literal

from pydantic import Field

from twin.schema import Model, Name

Basis = Literal["events", "reported", "quantity", "assumed"]
"""Why parts count towards an order: their events name it; the plant or a user said how many are done; a run
of its product had its quantity; or it was merely next in turn."""
DispatchRule = Literal["plan", "arrival", "due"]
"""What decides which order a plant runs next."""


class OrderProgress(Model):
    """An order as the latest events show it."""

    started: int = 0
    made: int = 0
    """Good parts that have left the line."""
    scrapped: int = 0
    basis: Basis = "assumed"
    began: float | None = None
    finished: float | None = None
    """When its last part left the line."""
    all_started: bool = False
    """No more of it will be launched. Its run may have ended a part or two short."""
    in_turn_by: tuple[DispatchRule, ...] | None = None
    """The rules by which it was next when it began; None if that was merely assumed."""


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
    done: int | None = Field(default=None, ge=0)
    """The parts that its sender last said were made."""
    closed: bool = False
    """Its sender or a user said that no more of it will be made."""
    scrapped: int = Field(default=0, ge=0)
    """Of the parts that had been started by `received`."""
    in_line: int = Field(default=0, ge=0)
    """Of the parts that had been started by `received`, those that had not left the line."""
    progress: OrderProgress | None = None
    """None until a part counts towards it."""

    @property
    def begun(self) -> int:
        """The parts that have been started by now."""
        return self.progress.started if self.progress else self.started

    @property
    def to_start(self) -> int:
        """The parts that are still to be launched."""
        if self.closed or (self.progress and self.progress.all_started):
            return 0
        return max(self.quantity - self.begun, 0)
