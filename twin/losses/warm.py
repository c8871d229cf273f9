"""Compiles the replay's kernels ahead of the first refresh."""

from twin.learning import learn
from twin.losses.pricing import price_losses
from twin.model.line import Line
from twin.simulation.simulated_plant import record


def warm() -> None:
    """Prices the stops of a few hours of a small line."""
    failures = {"time_to_failure": {"dist": "exponential", "mean": 900}, "time_to_repair": 90}
    line = {
        "stations": [{"name": name, "cycle": 60, **failures} for name in "ab"],
        "buffers": [{"name": "ab", "from": "a", "to": "b", "capacity": 1}],
    }
    price_losses(learn(record(Line.model_validate(line), hours=4, seed=0), mechanisms=False))
