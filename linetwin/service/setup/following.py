"""Making a running service follow its settings."""

import threading
from collections.abc import Callable

from connectors.files.documents import validate
from connectors.mapping import Mapping, load_mapping
from connectors.mqtt.message import Message
from dashboards.setup.views import Keys
from linetwin.service.feeds import Feed, SparkplugFeed
from linetwin.service.intake import Intake, is_own_topic
from linetwin.service.lines import Lines, LineState
from linetwin.service.setup.configuration import Configuration
from linetwin.settings import LineSettings, Settings
from optimizers.advice import KINDS


def follow_lines(lines: Lines, wake: Callable[[LineState], None], before: Settings, after: Settings) -> None:
    """Learn again the lines that a change touches, and ask for the advice that it may alter."""
    plant_is_same = all(getattr(before, key) is getattr(after, key) for key in ("calendar", "optimize"))
    for line in lines:
        name = line.name
        if plant_is_same and before.lines.get(name) is after.lines.get(name):
            continue
        old, new = before.line(name), after.line(name)
        twin_differs = (old.declared, old.calendar) != (new.declared, new.calendar)
        jobs = {kind: (before.job(name, kind), after.job(name, kind)) for kind in KINDS}
        asked_anew = [
            kind
            for kind, (was, now) in jobs.items()
            if now.enabled
            and (twin_differs or was.replace(every=now.every, cron=now.cron).document() != now.document())
        ]
        if _but_notifications(old) != _but_notifications(new) or any(
            was != now for was, now in jobs.values()
        ):
            line.learn_again()
            line.replan(asked_anew)
            wake(line)


def _but_notifications(settings: LineSettings) -> dict[str, object]:
    return settings.model_dump(exclude={"notify"})


class MappingSwitch:
    """Changes how the broker is read. `add_sparkplug` starts that feed, and adds it to `feeds`."""

    def __init__(
        self,
        configuration: Configuration,
        mapping: Mapping,
        feeds: list[Feed | SparkplugFeed],
        intake: Intake,
        add_sparkplug: Callable[[Mapping], None],
    ) -> None:
        self._configuration = configuration
        self._mapping = mapping
        self._feeds = feeds
        self._intake = intake
        self._add_sparkplug = add_sparkplug
        self._switching = threading.RLock()

    def use(self, mapping: Mapping) -> None:
        """Read the messages from now on with this one."""
        with self._switching:
            if mapping.uses_sparkplug and not any(isinstance(feed, SparkplugFeed) for feed in self._feeds):
                self._add_sparkplug(mapping)
            for feed in self._feeds:
                feed.use(mapping)
            self._mapping = mapping

    def accept(self, keys: Keys, sample: list[Message], who: str) -> None:
        """Keep a drafted mapping, and store the events of its sample, so that the line appears at once."""
        mapping = validate(keys, Mapping, "the mapping")
        with self._switching:
            earlier = [feed.new_reader(self._mapping) for feed in self._feeds]
            self._configuration.use_mapping(keys, who)
            self.use(mapping)
        # What ingest has taken itself would be stored twice where a message has no time of its own.
        unread = [
            m for m in sample if not is_own_topic(m.topic) and not any(r.matches(m.topic) for r in earlier)
        ]
        for reader in (feed.new_reader(mapping) for feed in self._feeds):
            self._intake.store(
                self._intake.read([m for m in unread if reader.matches(m.topic)], reader.decode)
            )

    def forget(self, who: str) -> None:
        """Go back to the mapping of the settings file. Raises InputError if that cannot be read."""
        with self._switching:
            if not self._configuration.page_mapping:
                return
            mapping = load_mapping(self._configuration.from_file.mapping)
            self._configuration.use_mapping(None, who)
            self.use(mapping)
