"""The data folder, and checked downloads into it."""

import os
from pathlib import Path
from urllib.parse import quote

import pooch

_HOST = "https://raw.githubusercontent.com"


def read_hashes() -> dict[str, str]:
    """Give the SHA-256 of every file, by its path within the data folder."""
    lines = Path(__file__).with_name("_files.sha256").read_text("ascii").splitlines()
    return {key: digest for digest, key in map(str.split, lines)}


def fetch(key: str, source: str) -> Path:
    """Give the file at ``key`` in the data folder, from ``source``: repository/commit/folder."""
    root = os.environ.get("MNE_SINGLETRIAL_DATA") or pooch.os_cache("mne-singletrial")
    path = Path(root).expanduser().absolute() / key
    digest = read_hashes()[key]
    if path.exists():
        # pooch would download over it, and it may be the user's own work.
        if pooch.file_hash(str(path)) != digest:
            raise ValueError(
                f"{path} differs from the published file. Move or delete it to download it anew."
            )
        return path
    url = f"{_HOST}/{quote(source)}/{path.name}"
    try:
        pooch.retrieve(url, f"sha256:{digest}", fname=path.name, path=path.parent)
    except OSError as error:  # the network's errors as well as the disk's
        raise OSError(
            f"Could not download {url} to {path.parent}: {error}\nPut the file there yourself, "
            "or set MNE_SINGLETRIAL_DATA to a folder that holds it or can be written to."
        ) from error
    return path
