"""Where a text file's table begins, and what each of its columns is."""

import csv
import re
from dataclasses import dataclass

# The 10-05 system with its older names, the ears and mastoids; or a numbered channel.
_SITE = (
    r"(?:N|Fp|AF|AFp|AFF|F|FFC|FFT|FC|FT|FCC|FTT|C|CCP|CP|CPP|P|PPO|PO|POO|O|OI|I|T|TP|TTP|TPP)"
    r"(?:z|10h?|[1-9]h?)|[AM][12]|(?:EEG|EXG|E|Ch|Chan|(?:E[EX]G[ _])?Channel)[ _.]?\d+"
)
_SIGNAL = re.compile(
    rf"(?:(?:EEG|RAW)[ _.](?!\d|Channel))?(?P<name>{_SITE}|(?P<eye>[HV]?EOG\w*))"
    r"(?:[ _]*[(\[_ ](?P<unit>[uµμm]?V)[)\]]?)?",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"(?:(?:lsl|unix)[ _]?)?(?:time[ _]?stamps?|times?|t|(?=sec))"
    r"[ _]*[(\[]?(?P<unit>s|secs?|seconds|ms|[uµ]s)?[)\]]?",
    re.IGNORECASE,
)
_COUNTER = re.compile(r"(EEG\.)?counter|sample[ _]?(index|number)?", re.IGNORECASE)
_MARKER = re.compile(
    r"(markers?|triggers?|trig|events?|stim|stimulus|sti)[ _]?(\d*|channel|code|id|value(int)?)"
    r"|(EEG\.)?marker_?hardware|elements",
    re.IGNORECASE,
)
_DIGITAL = re.compile(r"digital channel.*", re.IGNORECASE)
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|sfreq|srate|\bfs)(?: *[(\[]Hz[)\]])?[ =:,;\t]+"
    r"(?:eeg_)?(\d+(?:\.\d+)?)(?![\d.]* *k)",
    re.IGNORECASE,
)
_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6}
_VOLTS = {"v": 1.0, "mv": 1e-3}


@dataclass(frozen=True)
class Signal:
    """A column of EEG or EOG, with the volts of a value of 1 if its title gives them."""

    name: str
    kind: str
    volts: float | None


@dataclass(frozen=True)
class Columns:
    """A table's form. Columns are given by their positions, since titles may repeat."""

    titles: list[str]
    first_row: int
    separator: str
    stated_rate: float | None
    signals: dict[int, Signal]

    @property
    def time(self) -> tuple[int, float | None] | None:
        """The column of times, and the seconds of its unit if its title gives them."""
        for index, title in enumerate(self.titles):
            if found := _TIME.fullmatch(title):
                return index, _SECONDS.get(found["unit"].lower(), 1.0) if found["unit"] else None
        return None

    @property
    def counters(self) -> list[int]:
        """The columns that count samples."""
        return self._matching(_COUNTER)

    @property
    def markers(self) -> list[int]:
        """The columns of markers."""
        return self._matching(_MARKER)

    @property
    def pins(self) -> list[int]:
        """OpenBCI's digital inputs."""
        return self._matching(_DIGITAL)

    def _matching(self, pattern: re.Pattern[str]) -> list[int]:
        return [index for index, title in enumerate(self.titles) if pattern.fullmatch(title)]


def find_columns(lines: list[str]) -> Columns | None:
    """Find the row of titles among a file's first lines: the last one that names electrodes."""
    found = None
    for number, line in enumerate(lines):
        separator = max("\t;,", key=line.count) if re.search("[\t;,]", line) else " "
        row = line.lstrip("#% ").rstrip(" ")
        titles = [
            t.strip()
            for t in next(csv.reader([row], delimiter=separator, skipinitialspace=True), [])
        ]
        signals = {
            index: Signal(
                match["name"],
                "eog" if match["eye"] else "eeg",
                _VOLTS.get(match["unit"].lower(), 1e-6) if match["unit"] else None,
            )
            for index, title in enumerate(titles)
            if (match := _SIGNAL.fullmatch(title))
        }
        if any(re.fullmatch(r"[-+]?\d[\d.,]*(e[-+]?\d+)?", t) for t in titles) and found:
            break  # the data have begun
        if signals:
            rate = _RATE.search("\n".join(lines[:number]))
            found = Columns(
                titles, number + 1, separator, float(rate[1]) if rate else None, signals
            )
    return found
