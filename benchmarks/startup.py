"""What importing the package, and asking the command for help, cost beside importing MNE.

python benchmarks/startup.py
"""

import subprocess
import sys
from functools import partial

import pandas as pd
from _measure import seconds, show

COMMANDS = {
    "`import mne`": ["-c", "import mne"],
    "`import mne, mne_singletrial`": ["-c", "import mne, mne_singletrial"],
    "`mne-singletrial --help`": ["-m", "mne_singletrial", "--help"],
    "`mne.Epochs`, first use": ["-c", "import mne; mne.Epochs"],
    "`KalmanSmoother`, first use": ["-c", "import mne_singletrial as st; st.KalmanSmoother"],
}

if __name__ == "__main__":
    run = partial(subprocess.run, check=True, capture_output=True)
    spans = {k: seconds(partial(run, [sys.executable, *v]), 7) for k, v in COMMANDS.items()}
    show(pd.DataFrame({"new process": list(spans), "seconds": list(spans.values())}), digits=3)
