"""The filters that BrainVision Recorder lists in a header's free-text comment."""

import math
import re
from itertools import takewhile


def recorded_band(comment: list[str], n_channels: int) -> tuple[float, float]:
    """Give the band (Hz) that the amplifier and the recorder's software both let through.

    Where channels differ, the widest counts. What is not understood counts as no filter.
    """
    low, high = 0.0, math.inf
    for number, line in enumerate(comment):
        titles = re.match(r"#(.*)Low Cutoff \[(s|Hz)\]\s+High Cutoff \[Hz\]", line)
        if not titles:
            continue
        # The amplifier's table gives the cutoffs after the resolution and its unit.
        lead = r"\d+\s.*?\s[\d.]+\s+\S*V" if "Name" in titles[1] else r"\d+"
        cutoff = r"\s+(\d+\.?\d*|DC|Off|NaN)"
        rows = list(takewhile(lambda row: row[:1].isdigit(), comment[number + 1 :]))
        found = [m for row in rows if (m := re.match(rf"{lead}{cutoff}{cutoff}(?!\S)", row))]
        if found and len(rows) == n_channels:
            lows, highs = ([float(m[i]) if m[i][0].isdigit() else 0 for m in found] for i in (1, 2))
            if titles[2] == "s":  # a time constant
                lows = [1 / (2 * math.pi * tau) if tau else 0 for tau in lows]
            low, high = max(low, min(lows)), min(high, max(f or math.inf for f in highs))
    return (low, high) if low < high else (0.0, math.inf)
