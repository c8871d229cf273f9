"""Random times, as a line file spells them."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from twin.errors import unknown
from twin.model.evidence import Evidence
from twin.schema import Model, PositiveSeconds, Seconds


class _Family(Model):
    """A time is `shift` plus a draw from the family."""

    TIMES: ClassVar[tuple[str, ...]]
    dist: str
    shift: Seconds = 0.0
    evidence: Evidence | None = None

    def _unshifted_mean(self) -> float:
        mean: float = self.__dict__["mean"]
        return mean

    @property
    def expected(self) -> float:
        """The mean time, shift included."""
        return self.shift + self._unshifted_mean()

    def scaled(self, factor: float) -> Self:
        """The same shape with every time multiplied."""
        changes: dict[str, Any] = {name: getattr(self, name) * factor for name in (*self.TIMES, "shift")}
        if (known := self.evidence) and known.low is not None and known.high is not None:
            changes["evidence"] = known.replace(low=known.low * factor, high=known.high * factor)
        return self.replace(**changes)


class Constant(_Family):
    TIMES = ("value",)
    dist: Literal["constant"] = "constant"
    value: Seconds

    def _unshifted_mean(self) -> float:
        return self.value


class Exponential(_Family):
    TIMES = ("mean",)
    dist: Literal["exponential"] = "exponential"
    mean: PositiveSeconds


class Uniform(_Family):
    TIMES = ("low", "high")
    dist: Literal["uniform"] = "uniform"
    low: Seconds
    high: Seconds

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g})")
        return self

    def _unshifted_mean(self) -> float:
        return (self.low + self.high) / 2


class Triangular(_Family):
    TIMES = ("low", "mode", "high")
    dist: Literal["triangular"] = "triangular"
    low: Seconds
    mode: Seconds
    high: Seconds

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise ValueError(f"needs low <= mode <= high, not {self.low:g}, {self.mode:g}, {self.high:g}")
        return self

    def _unshifted_mean(self) -> float:
        return (self.low + self.mode + self.high) / 3


class Normal(_Family):
    """Truncated at zero; `mean` and `sd` are those before truncation."""

    TIMES = ("mean", "sd")
    dist: Literal["normal"] = "normal"
    mean: PositiveSeconds
    sd: PositiveSeconds

    def _unshifted_mean(self) -> float:
        z = self.mean / self.sd
        kept = math.erfc(-z / math.sqrt(2)) / 2
        return self.mean + self.sd * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / kept


class Lognormal(_Family):
    TIMES = ("mean",)
    dist: Literal["lognormal"] = "lognormal"
    mean: PositiveSeconds
    cv: float = Field(ge=0)

    @property
    def sigma(self) -> float:
        return math.sqrt(math.log1p(self.cv**2))

    @property
    def mu(self) -> float:
        return math.log(self.mean) - self.sigma**2 / 2


class Gamma(_Family):
    TIMES = ("mean",)
    dist: Literal["gamma"] = "gamma"
    mean: PositiveSeconds
    cv: float = Field(gt=0)


class Weibull(_Family):
    TIMES = ("scale",)
    dist: Literal["weibull"] = "weibull"
    shape: float = Field(ge=0.05)
    scale: PositiveSeconds

    def _unshifted_mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)


class Empirical(_Family):
    """One of `values`, each as likely as any other."""

    TIMES = ()
    dist: Literal["empirical"] = "empirical"
    values: tuple[Seconds, ...] = Field(min_length=1)

    def _unshifted_mean(self) -> float:
        return math.fsum(self.values) / len(self.values)

    def scaled(self, factor: float) -> Self:
        return super().scaled(factor).replace(values=tuple(value * factor for value in self.values))


Family = Constant | Exponential | Uniform | Triangular | Normal | Lognormal | Gamma | Weibull | Empirical
FAMILIES = (
    "constant",
    "exponential",
    "uniform",
    "triangular",
    "normal",
    "lognormal",
    "gamma",
    "weibull",
    "empirical",
)


def _spelled_out(value: Any) -> Any:
    if isinstance(value, int | float | str):
        return {"dist": "constant", "value": value}
    if isinstance(value, dict) and "dist" in value:
        family = str(value["dist"]).strip().lower()
        if family not in FAMILIES:
            raise ValueError(unknown("distribution", family, FAMILIES))
        return {**value, "dist": family}
    return value


Distribution = Annotated[Annotated[Family, Field(discriminator="dist")], BeforeValidator(_spelled_out)]
