"""Reads a marker stream's samples, and warns of signs that the settings misread them."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ._events import Vocabulary, code_of
from ._markers import Value, image_marker, parse_event, parse_marker, text_of
from ._types import Kind, Marker

_KEPT = 256  # distinct texts in each tally
_ENOUGH = 20  # markers, before their pattern is judged
_FEW_IDS = 8
_ROLES = {
    "skip": re.compile(r"time|stamp|duration|count"),
    "id": re.compile(r"(^|[^a-z])id$|image|file|picture|stim(ulus)?_?(name)?$"),
    "event": re.compile(r"label|class|type|target|condition|code|value|trigger|event"),
}


@dataclass
class MarkerReader:
    """Parses the markers of one presenter, and keeps counts across its restarts."""

    vocabulary: Vocabulary
    unmatched: Counter[str] = field(default_factory=Counter)
    _ids: Counter[str] = field(default_factory=Counter)
    _shapes: Counter[str] = field(default_factory=Counter)
    _unread: str | None = None
    _classes: Counter[str] = field(default_factory=Counter)  # beside ids, and without a meaning

    def read(self, values: Sequence[Value], time_s: float, labels: Sequence[str]) -> Marker | None:
        """Parses one sample of a stream whose channels have these labels."""
        if len(values) == 1:
            found = parse_marker(values[0], time_s, self.vocabulary)
        else:
            found = self._read_several(values, time_s, labels)
        if isinstance(found, str):
            _tally(self.unmatched, found)
            return None
        if found and found.image_id and found.kind is Kind.IMAGE:
            _tally(self._ids, found.image_id)
            _tally(self._shapes, re.sub(r"\d+", "*", found.image_id))
        return found

    def warnings(self) -> dict[str, str]:
        """Warnings by name, other than for unmatched markers. Safe to call from any thread."""
        ids, shapes, found = Counter(dict(self._ids)), Counter(dict(self._shapes)), {}
        if self._unread:
            found["marker_channels"] = self._unread
        if classes := Counter(dict(self._classes)):
            found["unknown_classes"] = f"beside the markers' ids, {describe_unmatched(classes)}"
        if ids.total() < _ENOUGH:
            return found
        is_few = len(ids) <= _FEW_IDS and self.vocabulary.numbers_are == "codes"
        if is_few and any(self.vocabulary.meaning(text) or code_of(text) for text in ids):
            found["codes_as_ids"] = (
                f"the markers {listing(ids)} are taken for images' ids: if they are codes or "
                'classes, set [events] markers_are = "names"'
            )
        elif messages := _messages(shapes):
            found["status_markers"] = (
                "some markers look like messages, and are taken for images: if so, set "
                f"[events] ignore = {json.dumps([*self.vocabulary.ignore, *messages])}"
            )
        return found

    def _read_several(
        self, values: Sequence[Value], time_s: float, labels: Sequence[str]
    ) -> Marker | str | None:
        vocabulary = self.vocabulary
        texts = [text_of(value, vocabulary)[0] for value in values]
        roles = vocabulary.marker_channels or _roles(labels) or self._roles_by_content(texts)
        chosen = {role: c for c, role in reversed(list(enumerate(roles[: len(values)])))}
        event = texts[chosen["event"]] if "event" in chosen else None
        if event is not None and ("id" not in chosen or not texts[chosen["id"]]):
            return parse_event(event, time_s, vocabulary)
        column = chosen.get("id", 0)
        if event is None and not vocabulary.marker_channels:
            return parse_marker(values[column], time_s, vocabulary)
        if vocabulary.ignores(texts[column]) or (event and vocabulary.ignores(event)):
            return None
        if (kind := self._kind_of(event) if event else Kind.IMAGE) is Kind.BUTTON:
            return Marker(time_s, kind)
        return image_marker(time_s, kind, texts[column])

    def _kind_of(self, event: str) -> Kind:
        """Once 0 or -1 has come with an image, 1 is no longer taken for the default code."""
        if (kind := self.vocabulary.meaning(event)) is None:
            _tally(self._classes, event)
        elif code_of(event) == 1 and ("0" in self._classes or "-1" in self._classes):
            kind = self.vocabulary.configured_meaning(event)
        return kind or Kind.IMAGE

    def _roles_by_content(self, texts: list[str]) -> list[str]:
        """Guesses each channel's role: one that holds a word such as 'target' is the class."""
        is_class = [code_of(text) is None and bool(self.vocabulary.meaning(text)) for text in texts]
        if len(texts) == 2 and sum(is_class) == 1:
            return ["event" if each else "id" for each in is_class]
        if any(texts[1:]) and not self._unread:
            example = ["id", "event", *["skip"] * (len(texts) - 2)]
            self._unread = (
                f"markers such as {json.dumps([text[:40] for text in texts[:8]])} have "
                f"{len(texts)} channels, and only the first is read: say what each is, as in "
                f"[events] marker_channels = {json.dumps(example[:8])}"
            )
        return ["id"]


def describe_unmatched(events: Counter[str]) -> str:
    """A warning that lists the events which were skipped for having no configured meaning."""
    remedy = "list them under [events] target, nontarget, image or ignore"
    if sum(code_of(text) is not None for text in events) > _FEW_IDS:
        remedy += ', or if they number the images, set [events] numbers_are = "ids"'
    return f"no meaning is configured for {listing(events)}: {remedy}"


def listing(events: Counter[str]) -> str:
    return ", ".join(f"{text[:60]!r} x{count}" for text, count in events.most_common(12))


def _roles(labels: Iterable[str]) -> list[str]:
    """Each channel's role according to its label, or nothing if the labels are ambiguous."""
    roles = [
        next((role for role, words in _ROLES.items() if words.search(label.casefold())), "")
        for label in labels
    ]
    counts = roles.count("id"), roles.count("event")
    return roles if counts == (1, 1) or (sum(counts) == 1 and all(roles)) else []


def _messages(shapes: Counter[str]) -> list[str]:
    """The id patterns that look like status messages: repeated words among uniform ids."""
    usual, count = shapes.most_common(1)[0]
    is_wordy = re.compile(r"[^./\\*]+|[^./\\]* [^./\\]*").fullmatch
    others = [shape for shape, n in shapes.most_common() if n > 1 and shape != usual]
    return list(filter(is_wordy, others))[:_FEW_IDS] if count > 0.7 * shapes.total() else []


def _tally(counts: Counter[str], text: str) -> None:
    """Counts `text`, keeping a bounded number of distinct texts."""
    counts[text if text in counts or len(counts) < _KEPT else "..."] += 1
