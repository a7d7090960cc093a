"""Which recordings are the runs of one subject."""

import re
from pathlib import Path

from mne_singletrial._log import listing
from mne_singletrial.app.io._bids import subject_label
from mne_singletrial.app.io._paths import plain_name

_FIELD = "{subject}"


def find_subjects(pattern: str, recordings: dict[str, Path]) -> dict[str, str]:
    """Give each named recording its subject, by a pattern such as ``{subject}_run*``."""
    before, field, after = pattern.partition(_FIELD)
    if not field or _FIELD in after or before.endswith("*") or after.startswith("*"):
        raise ValueError(
            f"--subject needs {_FIELD} once, with no * right beside it, as in '{_FIELD}_run*'; "
            f"it is {pattern!r}."
        )
    parts = (re.escape(part).replace(r"\*", ".*").replace(r"\?", ".") for part in (before, after))
    expression = re.compile("(.+?)".join(parts), re.IGNORECASE)
    subjects, spellings, unmatched = {}, dict[str, str](), []
    for name, path in recordings.items():
        # A name with folders in it is that of one of several namesakes, who may be other people.
        names = [name, path.name] if name == plain_name(path) else [name]
        if match := next(filter(None, map(expression.fullmatch, names)), None):
            subjects[name] = spellings.setdefault(match[1].casefold(), match[1])
        else:
            unmatched.append(name)
    if unmatched:
        raise ValueError(f"--subject {pattern!r} does not fit the name of {listing(unmatched, 6)}.")
    return subjects


def counted_twice(paths: dict[str, Path], subjects: dict[str, str]) -> list[str]:
    """Warn if BIDS's names show that some of several people are taken for several ``subjects``."""
    fitted: dict[str, set[str]] = {}
    for name, path in paths.items():
        if name in subjects and (label := subject_label(path)):
            fitted.setdefault(f"sub-{label}", set()).add(subjects[name])
    repeated = [label for label, names in fitted.items() if len(names) > 1]
    if len(fitted) < 2 or not repeated:
        return []
    return [
        f"The recordings of {listing(repeated, 4)} count as several people, which overstates "
        'the evidence. To fit them as runs, pass --subject "sub-{subject}_*".'
    ]
