"""Public EEG recordings, downloaded on first use and checked against their SHA-256.

They are kept in the folder that the environment variable ``MNE_SINGLETRIAL_DATA`` names, or else
in the user's cache folder. A folder that already holds the files is only read.
"""

from ._erp_core import fetch_erp_core, load_erp_core
from ._recordings import (
    THOUGHT_DIGITS,
    fetch_eeglab,
    fetch_guess_the_number,
    fetch_muse,
    load_eeglab,
    load_eeglab_targets,
    load_guess_the_number,
    load_muse,
)

__all__ = [
    "THOUGHT_DIGITS",
    "fetch_eeglab",
    "fetch_erp_core",
    "fetch_guess_the_number",
    "fetch_muse",
    "load_eeglab",
    "load_eeglab_targets",
    "load_erp_core",
    "load_guess_the_number",
    "load_muse",
]
