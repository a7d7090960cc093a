"""The estimated trials as they are saved."""

from pathlib import Path

import mne

from ._table import OWN_CONDITION


def saved_names(epochs: mne.BaseEpochs) -> dict[str, str]:
    """Give each event a name that FIF can hold: it joins them by semicolons, in Latin-1."""
    names: dict[str, str] = {}
    for name in epochs.event_id:
        spelled = name.replace(";", ",").encode("latin-1", "backslashreplace").decode("latin-1")
        while spelled != name and spelled in (*epochs.event_id, *names.values()):
            spelled += ","
        names[name] = spelled
    return names


def describe_saving(epochs: mne.BaseEpochs) -> list[str]:
    """Remark on the events that are saved under another name."""
    return [
        f"In the saved estimates, the event {name} is named {spelled}: FIF holds no semicolons, "
        "and only Western letters."
        for name, spelled in saved_names(epochs).items()
        if spelled != name
    ]


def save_estimates(epochs: mne.BaseEpochs, path: Path) -> None:
    """Save, with the user's column ``condition`` under its own name again. This changes them."""
    epochs.event_id = {
        spelled: epochs.event_id[name] for name, spelled in saved_names(epochs).items()
    }
    if OWN_CONDITION in epochs.metadata:
        epochs.metadata = epochs.metadata.assign(condition=epochs.metadata[OWN_CONDITION])
    epochs.save(path)
