"""The samples of a BrainVision data file that is text."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mne_singletrial.app._text import count, decode
from mne_singletrial.core._memory import require_memory
from ._advice import CONVERT


def read_text_samples(
    path: Path, form: dict[str, str], names: list[str], *, by_channel: bool
) -> NDArray[np.float64]:
    """Give the values, shape (n_channels, n_times). ``form`` is the header's [ASCII Infos]."""
    require_memory(8 * path.stat().st_size, f"Reading {path.name}", "Export it as binary data.")
    text, _ = decode(path.read_bytes())
    skip_lines, skip_columns = (int(form.get(key) or 0) for key in ("skiplines", "skipcolumns"))
    lines = [
        (n, line) for n, line in enumerate(text.split("\n"), 1) if n > skip_lines and line.strip()
    ]
    rows, is_cut = [], not text.endswith("\n")
    for index, (number, line) in enumerate(lines):
        skip = skip_columns
        if by_channel and skip and index < len(names) and line.startswith(names[index] + " "):
            skip += len(names[index].split()) - 1  # a name with spaces is one column
        # Commas part the values only where they are not decimal commas, declared or not.
        parted = form.get("decimalsymbol") != "," and (
            "." in line or not re.search(r"[\s;]", line.strip())
        )
        fields = line.replace(",", " " if parted else ".").replace(";", " ").split()[skip:]
        try:
            rows.append(np.array(fields, float))
        except ValueError:
            if index == len(lines) - 1 and is_cut:
                rows.append(np.empty(0))
                continue
            raise ValueError(
                f"Line {number} of {path.name} holds more than numbers, which does not fit the "
                f"header's [ASCII Infos]. {CONVERT}"
            ) from None
    if not by_channel and is_cut and len(rows) > 1 and len(rows[-1]) < len(names):
        rows.pop()  # cut off within a sample. The markers will show if trials were lost
    lengths = {len(row) for row in rows}
    if len(lengths) != 1 or (len(rows) if by_channel else len(rows[0])) != len(names):
        raise ValueError(
            f"{path.name} is truncated, or does not fit its header: it lacks "
            f"{'a line of equal length' if by_channel else 'a value on every line'} for each of "
            f"{count(len(names), 'channel')}. Copy or export it again."
        )
    return np.array(rows) if by_channel else np.array(rows).T.copy()
