"""What the plan may assume, and what the user knows of money."""

from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field, field_validator

from twin.errors import unknown
from twin.schema import Model, Name, PositiveSeconds

StepKind = Literal["buffer", "stops", "cycle", "changeover", "scrap", "machine", "fitter", "operator"]
STEP_KINDS: tuple[StepKind, ...] = get_args(StepKind)
PAID_YEARLY = ("fitter", "operator")
Money = Annotated[float, Field(ge=0)]


def _by_station(value: object) -> object:
    return value if isinstance(value, dict) else {"*": value}


class Options(Model):
    """The keys of `lines.<name>.improvement` in the settings, and the flags of `linetwin plan`."""

    steps: int = Field(default=6, ge=1, le=30)
    """The most steps, unless a target needs more."""
    target_per_hour: float | None = Field(default=None, gt=0)
    """With this, the plan is the few steps that reach so many parts a working hour."""
    without: tuple[StepKind, ...] = ()
    faster: float = Field(default=0.1, gt=0, lt=1)
    """The share that a step takes off a cycle."""
    fewer: float = Field(default=0.5, gt=0, lt=1)
    """The share that a step takes off stops, changeover times or scrap."""
    margin: Money | None = None
    """What one more part earns."""
    hours_per_year: float | None = Field(default=None, gt=0, le=8784)
    """Working hours; by default those of the calendar."""
    costs: dict[Name, Money] = {}
    """By a step's kind or id. A buffer's is for each slot, and a fitter's or an operator's for each year."""
    preventive_stop: Annotated[dict[Name, PositiveSeconds], BeforeValidator(_by_station)] = {}
    """How long a preventive stop takes: one time, or one for each station, where `*` is any other."""

    @field_validator("costs")
    @classmethod
    def _of_known_kinds(cls, costs: dict[str, float]) -> dict[str, float]:
        for kind in {key.partition(":")[0] for key in costs} - set(STEP_KINDS):
            raise ValueError(unknown("kind of step", kind, STEP_KINDS))
        return costs
