"""Time and peak memory of multichannel subspace regularisation on a dense cap.

    python benchmarks/speed_subspace.py

It needs about 3 GB. Memory is the peak beyond the input, over the data's size; the output is 1.
"""

from functools import partial

from _measure import peak_bytes, quiet, seconds
from scaling import make_epochs

import mne_singletrial as st

if __name__ == "__main__":
    quiet()
    epochs = make_epochs(500, 256, 1000)
    run = partial(st.SubspaceRegularization().fit_transform, epochs)
    memory = peak_bytes(run) / epochs.get_data(copy=False).nbytes
    print(f"500 trials, 256 channels, 1,000 samples: {memory:.2f} times the data's memory")
    print(f"{seconds(run, repeats=1) / seconds(epochs.copy):.0f} times as long as epochs.copy()")
