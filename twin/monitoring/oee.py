"""OEE, its three factors and the reliability figures, from totals that add up over shifts and products."""

from typing import NamedTuple

NOT_SCHEDULED = "not_scheduled"
"""The class of time outside the calendar's working hours in which the machine did not work."""
NO_TIME = 1e-3
"""Seconds: less is the rounding of epoch times, and is not divided by."""


class Factors(NamedTuple):
    """None where the data does not give one. Times are seconds."""

    availability: float | None
    performance: float | None
    quality: float | None
    oee: float | None
    mtbf: float | None
    mttr: float | None


class Sums(NamedTuple):
    """What the factors are made of. Seconds are summed over a station's machines."""

    planned: float = 0.0
    """Scheduled time, less planned stops and gaps in the data."""
    operating: float = 0.0
    """Planned time, less breakdowns and changeovers."""
    running: float = 0.0
    down: float = 0.0
    failures: float = 0.0
    rated: float = 0.0
    """The operating time for which parts and an ideal cycle are known."""
    ideal: float = 0.0
    """The time that the parts take at their ideal cycles."""
    judged: float = 0.0
    """The parts whose quality is known, each weighted by its ideal cycle."""
    good: float = 0.0
    """The good ones among them, weighted alike."""
    counts_parts: float = 0.0
    """Over 0 if the station reports parts at all."""

    @classmethod
    def of_time(cls, seconds: dict[str, float], failures: float) -> "Sums":
        """From the seconds in each class."""
        down, running = seconds.get("down", 0.0), seconds.get("running", 0.0)
        operating = (
            running + seconds.get("starved", 0.0) + seconds.get("blocked", 0.0) + seconds.get("idle", 0.0)
        )
        return cls(operating + down + seconds.get("changeover", 0.0), operating, running, down, failures)

    def factors(self) -> Factors:
        """OEE is the ideal time of the good parts as a share of the planned time."""
        availability = self.operating / self.planned if self.planned > NO_TIME else None
        performance = self.ideal / self.rated if self.rated > NO_TIME else None
        quality = max(self.good / self.judged, 0.0) if self.judged else None
        oee = 0.0 if availability == 0 and self.counts_parts else None
        if availability and performance is not None:
            oee = availability * performance * (1.0 if quality is None else quality)
        mtbf = self.running / self.failures if self.failures and self.running else None
        return Factors(
            availability,
            performance,
            quality,
            oee,
            mtbf,
            self.down / self.failures if self.failures else None,
        )
