"""Methods whose waveforms and trial table come from one inference."""

from abc import abstractmethod
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import log_level
from mne_singletrial.contract._estimator import EpochsEstimator
from mne_singletrial.contract._table import Measures, build_table
from mne_singletrial.contract._trials import Trials


class EpochsTracker(EpochsEstimator):
    """An estimator that also has ``track``. Its ``_fit`` may return what ``_infer`` would."""

    _align: Any = None  # what is behind ``align``, in a tracker that has it

    @abstractmethod
    def _infer(self, trials: Trials) -> Any:
        """Apply the fitted model to trials."""

    @abstractmethod
    def _draw(self, inferred: Any, trials: Trials, out: np.ndarray) -> None:
        """Write the waveforms into ``out``."""

    @abstractmethod
    def _measure(self, inferred: Any, trials: Trials) -> list[Measures]:
        """Give the table's values."""

    def _write(self, trials: Trials, known: Any = None) -> mne.BaseEpochs:
        # The inference frees its working memory before the output takes its own.
        return super()._write(trials, known or self._infer(trials))

    def _estimate(self, trials: Trials, out: np.ndarray, known: Any = None) -> None:
        self._draw(known, trials, out)

    def _track(self, epochs: mne.BaseEpochs) -> pd.DataFrame:
        with self._reading(epochs) as trials:
            return build_table(trials, self._measure(self._infer(trials), trials))


class Inference:
    """A tracker fitted to epochs, and all that it gives for them, from one inference."""

    def __init__(self, tracker: EpochsTracker, epochs: mne.BaseEpochs) -> None:
        with log_level(tracker.verbose):
            trials, known = tracker._read_and_fit(epochs)
            inferred = known or tracker._infer(trials)
            self.table = build_table(trials, tracker._measure(inferred, trials))
            self.estimates = tracker._write(trials, inferred)
        # Takes a component's name, and whether to align the control.
        self.align = tracker._align and partial(tracker._align, inferred, trials)
