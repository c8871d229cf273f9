"""The plan, as plain records. Rates are per working hour."""

from optimizers.improvement.options import PAID_YEARLY, StepKind
from twin.interval import Interval
from twin.maintenance.results import Preventive
from twin.schema import Model

YEARS_FROM = 2
"""A shorter payback reads better in months."""


class Change(Model):
    """One thing that could be done."""

    id: str
    """Such as `cycle:lathe`. A cost may be given for it."""
    kind: StepKind
    summary: str
    station: str | None = None
    buffer: str | None = None
    mode: str | None = None
    """The failure mode whose stops become rarer."""
    factor: float | None = None
    """What multiplies the cycle, the changeover times, the scrap or the number of stops."""
    capacity: int | None = None
    """The buffer's slots afterwards."""
    pool: str | None = None
    """The pool of operators that grows."""


class Step(Change):
    """A change, valued as if the steps before it had been made."""

    gain_per_hour: Interval
    total_gain_per_hour: Interval
    """Together with those before it."""
    money_per_year: Interval | None = None
    """The margin on the gain, less any yearly cost."""
    cost: float | None = None
    payback_years: float | None = None

    @property
    def cost_in_words(self) -> str:
        """Empty if none was given."""
        return (
            "" if self.cost is None else f"{self.cost:,.0f}" + (" a year" if self.kind in PAID_YEARLY else "")
        )

    @property
    def payback(self) -> str:
        """In words; empty if it is not known."""
        if self.payback_years is None:
            return ""
        years = self.payback_years
        return f"{years:,.1f} years" if years >= YEARS_FROM else f"{12 * years:.1f} months"


class ImprovementPlan(Model):
    """The steps in the order in which to take them."""

    summary: str
    throughput_per_hour: Interval | None = None
    """Today's. None where no plan can be made; the summary then says why."""
    steps: tuple[Step, ...] = ()
    target_per_hour: float | None = None
    reaches_target: bool | None = None
    assumptions: tuple[str, ...] = ()
    candidates: tuple[Change, ...] = ()
    preventive: tuple[Preventive, ...] = ()
    """Valued on today's line, apart from the steps."""
