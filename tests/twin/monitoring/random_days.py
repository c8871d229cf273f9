"""Random days of one machine, with books kept beside the events. It imports nothing of the product."""

import random
from collections import Counter, defaultdict
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

ZONE = "Europe/Berlin"
IDEAL = {"clip": 40.0, "hinge": 95.0}
FIRST_DAYS = [date(2026, 3, 27), date(2026, 10, 23), date(2026, 6, 8)]
"""The first two reach over a change of the clocks."""
SHIFTS = {"early": (6, 14, 10), "late": (14, 22, 18), "night": (22, 30, 28)}
"""Start, end, and the start of a break of half an hour, in hours from midnight."""
PATTERNS = [["early"], ["early", "late"], ["night"], ["early", "late", "night"]]
FEEDS = ["finishes", "total and rejected", "total and good", "good and rejected"]


class Days:
    """`events` is what the plant sent. `books` has the seconds and parts of each shift, by its start."""

    def __init__(self, seed, days=3):
        self.random = rng = random.Random(seed)
        self.feed, self.pattern, first = rng.choice(FEEDS), rng.choice(PATTERNS), rng.choice(FIRST_DAYS)
        self.events, self.books = [], defaultdict(Counter)
        self.product, self.work_left, self.stop, self.stop_left = "clip", None, None, 0.0
        self.counters = {"count": 1000, "good": 700, "rejected": 40}
        self.state, self.dead_until, self.parts = None, None, 0
        stretches = list(self._stretches(first, days))
        self.now = self.start = stretches[0][1]
        self.end = stretches[-1][2]
        self._send_counters(self.counters)
        for shift, start, end in stretches:
            if start > self.now:
                self._enter("down" if self.stop == "down" else "idle")
            self.now = start
            self._work(self.books[shift], end)
        self._enter("idle")

    @property
    def calendar(self):
        shifts = [
            {"name": name, "start": f"{start}:00", "end": f"{end % 24}:00"}
            | {"breaks": [{"start": f"{pause % 24}:00", "end": f"{pause % 24}:30"}]}
            for name, (start, end, pause) in SHIFTS.items()
            if name in self.pattern
        ]
        return {"timezone": ZONE, "shifts": shifts}

    def _stretches(self, first, days):
        """The shift, start and end of each time in which people are there."""
        for day in (first + timedelta(days=offset) for offset in range(days)):

            def at(hours, day=day):
                clock = datetime.combine(day, time()) + timedelta(hours=hours)
                return clock.replace(tzinfo=ZoneInfo(ZONE)).timestamp()

            for name in self.pattern:
                start, end, pause = SHIFTS[name]
                yield at(start), at(start), at(pause)
                if self.random.random() < 0.3:
                    yield (at(start), "break"), at(pause), at(pause + 0.5)
                yield at(start), at(pause + 0.5), at(end)
            if len(self.pattern) < 3 and self.random.random() < 0.5:
                yield (at(end), "overtime"), at(end), at(end + self.random.uniform(0.7, 2))

    def _work(self, book, end):
        """Nobody stays on, or gives up a break, for a machine that is not running."""
        optional = isinstance(next(key for key, own in self.books.items() if own is book), tuple)
        if optional and (self.stop or self.dead_until):
            self._enter("down" if self.stop == "down" else "idle")
            self.now = end
        begun = self.parts
        while self.now < end:
            self._enter(self.stop or "running")
            if self.stop:
                step = min(self.stop_left, end - self.now)
                self._pass(book, self.stop, step)
                self.stop_left -= step
                self.stop = self.stop if self.stop_left > 0 else None
                continue
            self.work_left = self.work_left or IDEAL[self.product] * self.random.uniform(1, 1.3)
            step = min(self.work_left, end - self.now)
            self._pass(book, "running", step)
            self.work_left -= step
            if self.work_left <= 0:
                self._finish(book)
                if not optional:
                    self._meet_trouble(end)
                elif self.parts > begun + 1 and end - self.now > 900 and self.random.random() < 0.05:
                    self.stop, self.stop_left = "down", self.random.uniform(30, 600)

    def _meet_trouble(self, end):
        rng = self.random
        luck = rng.random()
        if self.dead_until:
            return
        if luck < 0.015:
            self.stop, self.stop_left = "down", 10 ** rng.uniform(0.7, 4.6)
        elif luck < 0.03:
            self.stop, self.stop_left = (
                rng.choice(["starved", "blocked", "planned_stop"]),
                rng.uniform(10, 1500),
            )
        elif luck < 0.036:
            self.stop, self.stop_left = "changeover", rng.uniform(120, 1200)
            self.product = "hinge" if self.product == "clip" else "clip"
        elif luck < 0.04 and end - self.now > 3000:
            self.dead_until = self.now + rng.uniform(1800, end - self.now - 600)

    def _pass(self, book, state, seconds):
        book["unknown" if self.dead_until else state] += seconds
        self.now += seconds

    def _finish(self, book):
        bad = self.random.random() < 0.06
        changed = ["count", "rejected" if bad else "good"]
        self.counters = {name: value + (name in changed) for name, value in self.counters.items()}
        self.work_left, self.parts = None, self.parts + 1
        if self.dead_until and self.now < self.dead_until:
            return
        if self.dead_until:
            # The gateway is back, and sends all its tags.
            self.dead_until = self.state = None
            self._send_counters(self.counters)
            return
        book.update(parts=1, rejected=bad, good_seconds=IDEAL[self.product] * (not bad))
        self._send_counters(changed)
        if self.feed == "finishes":
            part = f"p{self.parts}"
            self._send("finish", part=part, product=self.product)
            self._send("quality", part=part, result="scrap" if bad else "good")

    def _send_counters(self, names):
        for name in names:
            if name.replace("count", "total") in self.feed:
                self._send("count", product=self.product, **{name: self.counters[name]})

    def _enter(self, state):
        if state != self.state and not self.dead_until:
            self._send("state", state=state)
            self.state = state

    def _send(self, event, **fields):
        self.events.append({"time": self.now, "station": "press", "event": event, **fields})

    def shift_books(self):
        """A break that was worked belongs to its shift, and overtime is on its own."""
        books = defaultdict(Counter)
        for key, book in self.books.items():
            books[key[0] if isinstance(key, tuple) else key].update(book)
        return {start: book for start, book in books.items() if planned(book)}


def planned(book):
    return sum(book[state] for state in ("running", "starved", "blocked", "down", "changeover"))


def oee(book):
    return book["good_seconds"] / planned(book)
