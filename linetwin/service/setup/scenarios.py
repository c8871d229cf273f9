"""Keeping what-ifs by name."""

import time

from connectors.journal.records import RecordStore
from dashboards.setup.views import Scenario
from dashboards.views import Backend, NotFound, WhatIf
from linetwin.service.store import Store
from twin.errors import InputError, unknown

_MOST_SCENARIOS = 20
"""Of one line. All are simulated again in one request."""
_LONGEST_NAME = 100


class ScenarioStore:
    def __init__(self, store: Store, backend: Backend) -> None:
        self._records = RecordStore(store.database, "scenario", Scenario)
        self._backend = backend

    def all(self, line: str) -> list[Scenario]:
        """Oldest first."""
        return self._records.newest(self._backend.live(line).name)[::-1]

    def keep(self, line: str, name: str, changes: WhatIf, who: str) -> Scenario:
        """Raises InputError, and keeps nothing, if the changes cannot be simulated."""
        if not 0 < len(name) <= _LONGEST_NAME or not name.isprintable():
            raise InputError(f"a scenario's name must have 1 to {_LONGEST_NAME} printable characters")
        if sum(each.name != name for each in self.all(line)) >= _MOST_SCENARIOS:
            raise InputError(f"a line keeps at most {_MOST_SCENARIOS} scenarios; remove one first")
        keys = changes.model_dump(mode="json", by_alias=True, exclude_unset=True)
        scenario = self._answered(
            line, Scenario(name=name, changes=keys, who=who, when=time.time(), twin_version=0)
        )
        self._records.put(line, name, scenario)
        return scenario

    def simulate_again(self, line: str) -> list[Scenario]:
        """One that no longer fits the twin is kept, with the reason."""
        for scenario in self.all(line):
            try:
                answered = self._answered(line, scenario)
            except InputError as error:
                answered = scenario.replace(answer=None, trouble=str(error))
            if self._records.get(line, scenario.name) == scenario:
                self._records.put(line, scenario.name, answered)
        return self.all(line)

    def remove(self, line: str, name: str) -> None:
        """Raises NotFound if there is none of that name."""
        names = [each.name for each in self.all(line)]
        if name not in names:
            raise NotFound(unknown("scenario", name, names))
        self._records.remove(line, name)

    def _answered(self, line: str, scenario: Scenario) -> Scenario:
        version = self._backend.live(line).twin_version
        answer = self._backend.what_if(line, WhatIf.model_validate(scenario.changes))
        return scenario.replace(answer=answer.document(), twin_version=version, trouble=None)
