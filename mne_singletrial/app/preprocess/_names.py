"""Which of a recording's markers a user's word means."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from mne_singletrial._log import listing

STIMULUS, RESPONSE = "s", "r"
_KINDS = dict.fromkeys(["s", "stim", "stimulus"], STIMULUS)
_KINDS |= dict.fromkeys(["r", "resp", "response", "button", "press", "keypadresponse"], RESPONSE)
_NUMBERED = re.compile(r"(?:([a-z]+)/?)??(s|r)?(\d+)(?:\.0+)?")
_RANGE = re.compile(r"([srb]?)(\d+)(?:-|–|\.\.|:)\1?(\d+)")
_BINNED = re.compile(r"b(\d+(?:,\d+)*)\((.*)\)")  # ERPLAB's B1,3(12) is code 12 in bins 1 and 3
_MEMBER = re.compile(r"\s*[Bb]\d+(?:,\d+)*\(.*?\)|[^,]+")


class _Meaning(NamedTuple):
    """What a label says of its marker."""

    kind: str = ""
    number: int | None = None
    lettered: bool = False  # BrainVision counts stimuli and responses apart, as S 1 and R 1
    bins: tuple[int, ...] = ()
    alias: str = ""


class Catalogue:
    """The labels of a recording's markers, with the ``codes`` that the file gives some of them."""

    def __init__(self, labels: Iterable[str], codes: Mapping[str, Any] | None = None) -> None:
        self.counts = Counter(labels)
        own = {label: _read_label(label) for label in self.counts}
        coded = {label: _read_label(str(code)) for label, code in (codes or {}).items()}
        # MNE makes codes up when it turns annotations into events. They show by not being the
        # labels' own numbers, and could then be mistaken for those.
        real = all(own[x].number in (None, coded[x].number) for x in own.keys() & coded.keys())
        self.meanings = own
        for label, code in (codes or {}).items():
            if real and label in own and own[label].number is None and not own[label].bins:
                kind = coded[label].kind or own[label].kind
                own[label] = coded[label]._replace(kind=kind, alias=_squeeze(str(code)))

    def find(self, name: str, kind: str = STIMULUS) -> list[str]:
        """List the labels that ``name`` means, which may be none.

        ``6``, ``S6`` and ``S  6`` all find ``Stimulus/S  6``, or the code 6. A bare number or range
        finds only markers of this ``kind``, or of none. ``target`` also finds ``target/left``.
        """
        squeezed, meanings = _squeeze(name), self.meanings
        exact = [name] if name in meanings else [x for x in meanings if _squeeze(x) == squeezed]
        if exact[1:] or (exact and (is_range(name) or _read_numbers(squeezed)[1])):
            return _one(name, exact)
        letter, numbers = _read_numbers(squeezed)
        if letter == "b" and (
            found := [x for x in meanings if _overlap(meanings[x].bins, numbers)]
        ):
            return found
        if letter != "b" and (found := self._numbered(numbers, letter, kind)):
            return found
        if numbers and not letter:  # as in 'STI2/6', but never a marker of the other kind
            return [
                label
                for label, meaning in meanings.items()
                if meaning.kind in ("", kind)
                and _overlap((int(tag) for tag in _tags(label) if tag.isdecimal()), numbers)
            ]
        tagged = [label for label in meanings if _tags(name) < _tags(label)]
        reordered = [label for label in meanings if _tags(name) == _tags(label)]
        aliased = [label for label in meanings if squeezed and meanings[label].alias == squeezed]
        return (exact or reordered) + tagged or aliased

    def members(self, event: str) -> tuple[str | None, list[str]]:
        """Split ``name=member,member`` into its name, if it has one, and its members."""
        if self._has(event):
            return None, [event]
        name, _, pool = event.partition("=") if "=" in event[1:] else (None, "", event)
        parts, members = _MEMBER.findall(pool), []
        while parts:  # a label may hold commas
            runs = range(len(parts), 1, -1)
            size = next((n for n in runs if self._has(",".join(parts[:n]))), 1)
            members.append(",".join(parts[:size]).strip() or parts[0])
            del parts[:size]
        return name, members or [pool]

    def describe(self) -> str:
        """List the events, each with how often it occurs."""
        if not self.counts:
            return "The recording has no markers, annotations or triggers."
        tally = (f"{x!r} ({self.counts[x]})" for x in sorted(self.counts, key=natural_key))
        return f"The recording has: {listing(tally, 80)}."

    def _has(self, name: str) -> bool:
        return any(_squeeze(label) == _squeeze(name) for label in self.meanings)

    def _numbered(self, numbers: range, letter: str, kind: str) -> list[str]:
        found = []
        by_number: dict[int, dict[str, _Meaning]] = {}
        for label, meaning in self.meanings.items():
            if meaning.number is not None and meaning.number in numbers:
                by_number.setdefault(meaning.number, {})[label] = meaning
        for number, sharing in sorted(by_number.items()):
            of_kind, plain = (
                [x for x, m in sharing.items() if m.kind == wanted]
                for wanted in (letter or kind, "")
            )
            if letter or kind == RESPONSE:
                labels = of_kind or plain
            else:  # a trigger's bare code may stand beside the annotation that was made from it
                labels = [x for x in plain if _read_label(x).number == number] or plain + of_kind
            # One code may fall in different bins from trial to trial.
            binned = [x for x in of_kind + plain if sharing[x].bins]
            found += of_kind + plain if binned else _one(str(number), labels)
        return found


def natural_key(text: str) -> list[Any]:
    """Give a key by which ``run2`` sorts before ``run10``."""
    return [
        int(x) if i % 2 else x.rstrip().casefold() for i, x in enumerate(re.split(r"(\d+)", text))
    ]


def is_range(name: str) -> bool:
    """Tell whether a word stands for several numbers."""
    return bool(_RANGE.fullmatch(_squeeze(name)))


def _one(name: str, labels: list[str]) -> list[str]:
    if len(labels) > 1:
        raise ValueError(f"The event {name!r} could be {listing(map(repr, labels))}. Name one.")
    return labels


def _overlap(some: Iterable[int], numbers: range) -> bool:
    return any(number in numbers for number in some)


def _squeeze(text: str) -> str:
    return "".join(text.split()).casefold()


def _tags(label: str) -> set[str]:
    return set(_squeeze(label).split("/"))


def _read_label(label: str) -> _Meaning:
    text = _squeeze(label)
    if binned := _BINNED.fullmatch(text):
        bins = tuple(map(int, binned[1].split(",")))
        return _read_label(binned[2])._replace(bins=bins, alias=binned[2])
    parts = _NUMBERED.fullmatch(text)
    if parts is None or (parts[1] and parts[1] not in _KINDS):
        return _Meaning(_KINDS.get(text.partition("/")[0], ""))
    return _Meaning(_KINDS.get(parts[2] or parts[1] or "", ""), int(parts[3]), bool(parts[2]))


def _read_numbers(name: str) -> tuple[str, range]:
    """Read a number, a bin or a range of either, with the letter that says which."""
    if span := _RANGE.fullmatch(name) or re.fullmatch(r"(b)(?:in)?((\d+))", name):
        if int(span[2]) > int(span[3]):
            raise ValueError(f"The range {name!r} must go from a lower to a higher code.")
        return span[1], range(int(span[2]), int(span[3]) + 1)
    meaning = _read_label(name)
    if meaning.number is None or meaning.bins:
        return "", range(0)
    return meaning.kind, range(meaning.number, meaning.number + 1)
