"""A guessed mapping, with what was seen and what is left for a person to say."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from twin.errors import InputError, unknown

RuleData = dict[str, Any]
"""A mapping or one of its rules, as its file holds it."""
Answers = Mapping[str, str]
"""By the key of a question, the value of one of its choices."""

NONE = "none"
"""The choice that no column holds a field."""

_CHOICES_SHOWN = 4


class Seen(NamedTuple):
    """One column or topic."""

    name: str
    values: int
    examples: list[str]


class Choice(NamedTuple):
    value: str
    label: str


class Question(NamedTuple):
    """One decision that went into the draft, which a person may take otherwise."""

    key: str
    text: str
    choices: tuple[Choice, ...]
    """The likeliest first. With none, any text is an answer."""
    taken: str
    """What the draft holds now."""
    is_doubt: bool
    """False once it is answered, and where the sample leaves little doubt."""
    column: str | None = None
    code: str | None = None
    """These two are set if the question is what a value of a column means."""

    def document(self) -> dict[str, Any]:
        return self._asdict() | {"choices": [choice._asdict() for choice in self.choices]}


@dataclass
class Draft:
    mapping: RuleData | None = None
    """Empty if the feed is in Linetwin's own format; None if nothing could be guessed."""
    seen: list[Seen] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """What to know that has no choices."""

    @property
    def doubts(self) -> list[str]:
        """The open questions and the remarks, as sentences."""
        open_codes: dict[str, list[Question]] = {}
        others = []
        for question in self.questions:
            if question.is_doubt and question.column is not None:
                open_codes.setdefault(question.column, []).append(question)
            elif question.is_doubt:
                others.append(_sentence(question))
        return [*others, *map(_sentence_on_codes, open_codes.values()), *dict.fromkeys(self.remarks)]

    @property
    def runners_up(self) -> list[str]:
        """For each decision between columns that is no doubt, what came next."""
        decided = (q for q in self.questions if not q.is_doubt and q.column is None and len(q.choices) > 1)
        return [f"{question.key}: {question.taken}, rather than {_others(question)}" for question in decided]


def _others(question: Question) -> str:
    values = [choice.value for choice in question.choices if choice.value != question.taken]
    return ", ".join(values[:_CHOICES_SHOWN])


def _sentence(question: Question) -> str:
    others = f" Other answers: {_others(question)}." if _others(question) else ""
    return f"{question.text} The draft takes `{question.key}={question.taken}`.{others}"


def _sentence_on_codes(questions: list[Question]) -> str:
    first = questions[0]
    codes = ", ".join(f"{(question.code or '')[:40]} (now {question.taken})" for question in questions)
    choices = ", ".join(choice.value for choice in first.choices)
    return f"Say what these values of {first.column} mean: {codes}. Choose from {choices}."


class Interview:
    """Takes each decision by a person's answer, or else by the guess, and keeps the questions."""

    def __init__(self, answers: Answers, prefix: str = "") -> None:
        self._answers, self._prefix = answers, prefix
        self.questions: dict[str, Question] = {}
        self.remarks: list[str] = []

    def branch(self, prefix: str = "") -> "Interview":
        """For a candidate, whose questions count only if it is adopted."""
        return Interview(self._answers, self._prefix + prefix)

    def copy(self) -> "Interview":
        """A branch that begins with the questions so far."""
        branch = self.branch()
        branch.adopt(self)
        return branch

    def adopt(self, branch: "Interview") -> None:
        self.questions |= branch.questions
        self.remarks += branch.remarks

    def answer(self, key: str) -> str | None:
        return self._answers.get(self._prefix + key)

    def ask(
        self, key: str, text: str, choices: Mapping[str, str] | Iterable[str], guess: str, sure: bool
    ) -> str:
        """The choices are values, or labels by their values. Raises InputError for any other answer."""
        labels = dict(choices) if isinstance(choices, Mapping) else {value: value for value in choices}
        answer, key = self.answer(key), self._prefix + key
        if answer is not None and labels and answer not in labels:
            raise InputError(f"{key}: {unknown('answer', answer[:100], labels)}")
        taken = answer or guess
        listed = tuple(map(Choice._make, labels.items()))
        self.questions[key] = Question(key, text, listed, taken, not (sure or answer))
        return taken

    def ask_meaning(self, column: str, code: str, choices: Iterable[str], guess: str, sure: bool) -> str:
        """What one value of a column means."""
        key = f"{column}:{code}"
        taken = self.ask(key, f"What does {code} mean in {column}?", choices, guess, sure)
        asked = self.questions[self._prefix + key]
        self.questions[asked.key] = asked._replace(column=self._prefix + column, code=code)
        return taken

    def draft(self, mapping: RuleData | None, found: list[Seen]) -> Draft:
        return Draft(mapping, found, list(self.questions.values()), self.remarks)


def seen(name: str, values: list[str]) -> Seen:
    return Seen(name, len(values), [value[:120] for value in list(dict.fromkeys(values))[:3]])


def joined(shared: RuleData, rules: list[RuleData]) -> RuleData:
    """The shortest mapping with these rules: what all of them have alike stands once, above them."""
    if len(rules) == 1:
        when = {"when": shared["when"] | rules[0]["when"]} if "when" in shared and "when" in rules[0] else {}
        return shared | rules[0] | when
    alike = {key: value for key, value in rules[0].items() if all(rule.get(key) == value for rule in rules)}
    alike.pop("when", None)
    return shared | alike | {"rules": [{k: v for k, v in rule.items() if k not in alike} for rule in rules]}
