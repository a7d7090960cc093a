"""Release 0.1, taken from the history, to time today's package against."""

import compileall
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE_0_1 = "536a0a7"
REPOSITORY = Path(__file__).parents[1]


@contextmanager
def release_0_1() -> Iterator[Path]:
    """Give a temporary folder for ``PYTHONPATH``, with release 0.1 compiled as pip would leave it.

    Start the interpreter outside the repository, or ``-c`` and ``-m`` find today's package first.
    """
    with tempfile.TemporaryDirectory() as name:
        folder, archive = Path(name), Path(name, "release.zip")
        command = ["git", "archive", "--output", archive, RELEASE_0_1, "mne_singletrial"]
        try:
            subprocess.run(command, cwd=REPOSITORY, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise SystemExit(f"This needs git, and a clone that holds {RELEASE_0_1}.") from error
        with zipfile.ZipFile(archive) as files:
            files.extractall(folder)
        compileall.compile_dir(folder, quiet=1)
        yield folder
