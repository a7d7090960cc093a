"""A study's people: a dict from each subject's name to Epochs, or to the path of saved Epochs."""

import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TypeAlias

import mne

from mne_singletrial._log import listing

Source: TypeAlias = mne.BaseEpochs | str | os.PathLike[str]
People = Mapping[Hashable, Source]


def check_people(people: object) -> dict[Hashable, Source]:
    """Check the form of the argument, without reading any file."""
    if not isinstance(people, Mapping):
        raise TypeError(
            "Expected a dict from each subject's name to Epochs, or to the path of saved Epochs, "
            f"such as {{'s01': epochs}}. Got {type(people).__name__}."
        )
    if not people:
        raise ValueError("The dict of subjects is empty.")
    kinds = mne.BaseEpochs | str | os.PathLike
    if wrong := [
        f"{k} ({type(x).__name__})" for k, x in people.items() if not isinstance(x, kinds)
    ]:
        raise TypeError(
            f"Each subject needs mne.Epochs, or the path of saved Epochs. These have neither: "
            f"{listing(wrong, 6)}."
        )
    if len(set(map(str, people))) < len(people):
        raise ValueError(f"The subjects {listing(map(repr, people), 10)} repeat a name.")
    return dict(people)


def open_person(source: Source, preload: bool = True) -> mne.BaseEpochs:
    """Give a subject's Epochs. Unless they come from a file, they are the user's own object."""
    if isinstance(source, mne.BaseEpochs):
        return source
    path = Path(source).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        return mne.read_epochs(path, proj=False, preload=preload, verbose="error")
    except MemoryError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the reader
        raise ValueError(
            f"{path} cannot be read as saved Epochs ({error}). Write it with epochs.save."
        ) from error
