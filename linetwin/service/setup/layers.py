"""A line's settings in two layers: those of the file, and over them those of the page."""

from collections.abc import Iterable, Iterator
from typing import Any

from connectors.files.documents import validate
from dashboards.setup.views import Keys, Setting
from linetwin.settings import LineSettings, Settings
from optimizers.advice import KINDS
from twin.errors import InputError, unknown
from twin.schema import Model

_RIVALS = {"every": "cron", "cron": "every", "min_gain": "min_gain_share", "min_gain_share": "min_gain"}
"""Keys of a job that say the same in two ways, so that the newer one replaces the other."""
_LONGEST_RUN = 300.0
"""Seconds. The workers' timeout is set at the start, and leaves room for this much."""
_LONGEST_PAUSE = 3660 * 86400.0
"""Between runs; a much later date cannot be scheduled."""


def given(model: Model) -> Keys:
    """The keys that were set, in the file's spelling."""
    return model.model_dump(mode="json", by_alias=True, exclude_unset=True)


def patched(base: Keys, patch: Keys, path: tuple[str, ...] = ()) -> Keys:
    """As a JSON merge patch (RFC 7396): objects merge, lists replace, null removes. Empty objects go."""
    merged = dict(base)
    if len(path) == 2 and path[0] == "optimize":
        for key in _RIVALS.keys() & {key for key, value in patch.items() if value is not None}:
            merged.pop(_RIVALS[key], None)
    for key, value in patch.items():
        if isinstance(value, dict):
            earlier = merged.get(key)
            value = patched(earlier if isinstance(earlier, dict) else {}, value, (*path, key)) or None
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = value
    return merged


def leaves(keys: Keys, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each value that is no object, with the keys that lead to it."""
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from leaves(value, (*path, key))
        else:
            yield (*path, key), value


def tree(settings: Iterable[Setting]) -> Keys:
    """The opposite of `leaves`."""
    root: Keys = {}
    for setting in settings:
        node = root
        for key in setting.path[:-1]:
            node = node.setdefault(key, {})
        node[setting.path[-1]] = setting.value
    return root


def of_the_file(settings: Settings, line: str) -> Keys:
    """What the file says of the line, with the plant's calendar where it has none of its own."""
    own = given(settings.lines.get(line) or LineSettings())
    return {"calendar": given(settings.calendar), **own} if settings.calendar else own


def laid_over(settings: Settings, line: str, page: Keys) -> LineSettings:
    """Raises InputError if the two layers do not make valid settings together."""
    place = f"lines.{line}"
    combined = validate(patched(of_the_file(settings, line), page), LineSettings, place)
    if "declared" in page:
        from twin.learning.declared import Declared

        validate(combined.declared, Declared, f"{place}.declared")
    return combined


def checked_patch(settings: Settings, line: str, patch: Keys) -> Keys:
    """Less the paths that it merely repeats. Raises InputError if it would set one."""
    known = of_the_file(settings, line)
    for key, value in patch.items():
        if key not in LineSettings.model_fields:
            raise InputError(f"lines.{line}: {unknown('key', key, LineSettings.model_fields)}")
        if key.endswith("_file") and value not in (None, known.get(key)):
            raise InputError(f"lines.{line}.{key}: a path can be set only in the settings file")
    kept = {key: value for key, value in patch.items() if not key.endswith("_file")}
    if isinstance(kept.get("declared"), list):
        kept["declared"] = {"order": kept["declared"]}
    return kept


def check_can_run(before: Settings, line: str, after: LineSettings) -> None:
    """Raises InputError for new values that are valid in a file, but that a running service cannot take."""
    for kind in KINDS:
        job, place = getattr(after.optimize, kind), f"lines.{line}.optimize.{kind}"
        if job.time_limit > max(_LONGEST_RUN, before.job(line, kind).time_limit):
            raise InputError(f"{place}.time_limit: more than {_LONGEST_RUN:g} s can be set only in the file")
        if job.every and job.every > _LONGEST_PAUSE:
            raise InputError(f"{place}.every: that is over ten years; turn it off with `enabled` instead")
    for subject, channels in after.notify:
        for channel in set(channels) - {*before.notify.channels, *getattr(before.line(line).notify, subject)}:
            problem = unknown("channel", channel, before.notify.channels)
            raise InputError(
                f"lines.{line}.notify.{subject}: {problem} Channels are set in the settings file."
            )


def in_force(settings: Settings, line: str) -> Keys:
    """Every key of the line, with the plant's values and the defaults where it sets none."""
    own = settings.line(line)
    jobs = {kind: settings.job(line, kind) for kind in KINDS}
    return own.document() | {
        "calendar": own.calendar and own.calendar.document(),
        "optimize": {kind: job.document() | {"options": given(job.options)} for kind, job in jobs.items()},
    }
