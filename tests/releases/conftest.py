"""Release 0.1, taken from the history, so that these tests meet what it really wrote."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

RELEASE_0_1 = "536a0a7"


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """A folder with the files of release 0.1."""
    folder = tmp_path_factory.mktemp("release")
    command = ["git", "archive", "--output", folder / "release.zip", RELEASE_0_1]
    try:
        subprocess.run(command, cwd=Path(__file__).parents[2], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and a clone that holds the commit {RELEASE_0_1}")
    with zipfile.ZipFile(folder / "release.zip") as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture(scope="session")
def python():
    """Run a new interpreter in a folder: with today's package, or that of a ``release``."""

    def run(*arguments, cwd, release=None):
        path = {"PYTHONPATH": str(release or Path(__file__).parents[2]), "MPLBACKEND": "Agg"}
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=cwd,
            env=os.environ | path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
