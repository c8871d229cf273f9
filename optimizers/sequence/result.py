"""What a solve returns: the sequence, and the trade-off between its two terms."""

from optimizers.result import Result
from twin.schema import Model, Name


class Evaluation(Model):
    objective: float
    length: float
    """What the stations need, together, for no work to be left over."""
    unevenness: float
    overload: float | None = None
    """Seconds of work that do not fit within `station_lengths`."""


class TradeOff(Evaluation):
    """A sequence that is best for some other beta. Its objective is for the problem's."""

    sequence: tuple[Name, ...]


class Sequence(Result):
    objective: float
    sequence: tuple[Name, ...]
    length: float
    unevenness: float
    overload: float | None = None
    launch_interval: float
    needed_lengths: dict[Name, float]
    trade_off: tuple[TradeOff, ...] = ()
    """From the most even to the shortest."""
    current: Evaluation | None = None
