"""``python -m mne_singletrial`` is the ``mne-singletrial`` command."""

import sys

from mne_singletrial.app.cli._main import main

if __name__ == "__main__":
    sys.exit(main())
