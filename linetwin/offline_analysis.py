"""What the service would find and advise, worked out once from a log."""

from typing import NamedTuple

from linetwin.advising.lifecycle import Occasion, review
from linetwin.settings import Settings
from optimizers.advice import Situation
from optimizers.buffers.advise import advise
from optimizers.recommendation import Recommendation
from twin.analysis.analyse import analyse
from twin.analysis.figures import recorded
from twin.analysis.results import Analysis
from twin.errors import InputError, NotEnoughData
from twin.eventlog import EventLog
from twin.learning import learn
from twin.learning.declared import Declared
from twin.progress import Progress


class OfflineAnalysis(NamedTuple):
    analysis: Analysis
    advice: Recommendation | None
    """On buffers."""
    no_advice: tuple[str, ...] = ()
    """Why there is none."""


def study(
    log: EventLog,
    name: str,
    settings: Settings,
    time_limit: float,
    seed: int,
    progress: Progress,
    declared: Declared | None = None,
) -> OfflineAnalysis:
    """`declared` takes the place of what the settings declare."""
    own, job, timezone = settings.line(name), settings.job(name, "buffers"), settings.timezone
    learned = learn(
        log,
        name=name,
        declared=declared or own.declared,
        calendar=own.calendar,
        timezone=timezone,
        progress=lambda share: progress(share / 3),
    )
    progress(1 / 3)
    record = recorded(learned, log, declared or own.declared)
    analysis = analyse(
        learned, timezone=timezone, target_per_shift=own.target_per_shift, seed=seed, record=record
    )
    progress(2 / 3)
    if analysis.missing:
        return OfflineAnalysis(analysis, None, analysis.missing)
    if analysis.check.disagreement:
        return OfflineAnalysis(analysis, None, (analysis.check.disagreement,))
    if analysis.line and not analysis.line.buffers:
        return OfflineAnalysis(analysis, None, ("The line has no buffers to size.",))
    bottleneck = analysis.ranking[0].station if analysis.ranking else None
    situation = Situation(
        learned.history, analysis.line, analysis.snapshot, bottleneck, time_limit=time_limit, seed=seed
    )
    try:
        advice = advise(situation, job.options)
    except (NotEnoughData, InputError) as lack:
        return OfflineAnalysis(analysis, None, lack.args)
    occasion = Occasion("buffers-1", name, "buffers", twin_version=1, time=analysis.time, now=analysis.time)
    return OfflineAnalysis(
        analysis, review(None, advice, job.threshold(advice.baseline), False, occasion)[-1]
    )
