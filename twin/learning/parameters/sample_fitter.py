"""Fits samples and looks for drift in them, keeping the pictures and the changes that it finds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import fdtrc

from twin.analysis.results import Drift, Fit, Quantity
from twin.fitting import fit, picture
from twin.fitting.drift import changes
from twin.model.distributions import Distribution
from twin.schema import Floats, Model
from twin.wording import duration, moment

M = TypeVar("M", bound=Model)
MOST_SAMPLES = 50_000
WORDS: dict[Quantity, str] = {
    "cycle": "cycle time",
    "time_to_failure": "running time between failures",
    "time_to_repair": "repair time",
}


class Subject(NamedTuple):
    station: str
    machine: str | None = None
    mode: str | None = None


@dataclass
class SampleFitter:
    resolution: float
    timezone: str
    fits: list[Fit] = field(default_factory=list)
    drifts: list[Drift] = field(default_factory=list)

    def fit(
        self,
        observed: Floats,
        censored: Floats | Sequence[float] = (),
        *,
        quantity: Quantity = "cycle",
        since: float | None = None,
        shown_as: Subject | None = None,
    ) -> Distribution:
        observed = observed[-MOST_SAMPLES:]
        fitted = rounded(fit(observed, censored, quantity=quantity, resolution=self.resolution))
        if since is not None and fitted.evidence:
            fitted = fitted.replace(evidence=fitted.evidence.replace(since=since))
        if shown_as and len(observed):
            names = shown_as._asdict()
            self.fits.append(
                picture(fitted, observed, censored, quantity=quantity, resolution=self.resolution, **names)
            )
        return fitted

    def cuts(self, samples: Floats, quantity: Quantity) -> list[int]:
        return changes(samples, quantity=quantity, resolution=self.resolution)

    def report(
        self, subject: Subject, quantity: Quantity, time: Floats, samples: Floats, cuts: list[int]
    ) -> float | None:
        """Records each change, and gives the time of the last."""
        means = [float(np.nanmean(stretch)) for stretch in np.split(samples, cuts)] if cuts else []
        who = f"Station {subject.station}" if subject.station.isdigit() else subject.station
        who += f", machine {subject.machine}" if subject.machine else ""
        what = WORDS[quantity] + (f" for {subject.mode}s" if subject.mode else "")
        for cut, before, after in zip(cuts, means, means[1:], strict=False):
            self.drifts.append(
                Drift(
                    station=subject.station,
                    machine=subject.machine,
                    quantity=quantity,
                    time=float(time[cut]),
                    before=before,
                    after=after,
                    summary=f"{who}: the {what} {'rose' if after > before else 'fell'} from "
                    f"{duration(before)} to {duration(after)} at {moment(time[cut], self.timezone)}.",
                )
            )
        return float(time[cuts[-1]]) if cuts else None


def rounded(model: M) -> M:
    """To six figures, so that a line file is easy to read and edit."""
    changes = {
        key: rounded(value) if isinstance(value, Model) else float(f"{value:.6g}")
        for key, value in model
        if isinstance(value, float | Model) and key != "since"
    }
    return model.replace(**changes)


def differ(groups: Sequence[Floats], least: float = 0.02) -> bool:
    """Whether the means differ beyond chance, and by more than the share `least`."""
    groups = [group for group in groups if len(group) >= 3]
    if len(groups) < 2:
        return False
    sizes, means = np.array([len(group) for group in groups]), np.array([group.mean() for group in groups])
    overall = means @ sizes / sizes.sum()
    between = sizes @ (means - overall) ** 2 / (len(groups) - 1)
    within = sum(group.var() * len(group) for group in groups) / (sizes.sum() - len(groups))
    chance = fdtrc(len(groups) - 1, sizes.sum() - len(groups), between / max(within, 1e-12))
    return bool(np.ptp(means) > least * overall and chance < 0.001)


def latest(times: Sequence[float | None]) -> float | None:
    return max((time for time in times if time is not None), default=None)
