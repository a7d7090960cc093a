"""Many recordings to one table."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mne_singletrial._log import Verbose, log_level, logger, warn
from mne_singletrial.app._settings import BAND, CHANNEL, METHOD, WINDOW, Settings, Span
from mne_singletrial.contract._component import Component
from ._request import choose_components
from ._run import run_study

PathLike = str | os.PathLike[str]


def track_study(
    recordings: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    events: str | int | Sequence[str | int] | None = None,
    components: Component | str | Sequence[Component | str] | None = None,
    band: Span | None = BAND,
    epoch: tuple[float, float] | None = None,
    baseline: Span | str | None = "auto",
    reference: str | Sequence[str] | None = None,
    reject: float | None = None,
    eog: str | Sequence[str] | None = None,
    responses: str | int | Sequence[str | int] | None = None,
    metadata: PathLike | pd.DataFrame | None = None,
    query: str | None = None,
    method: str = METHOD,
    options: Mapping[str, Any] | None = None,
    delay: float = 0.0,
    add_reference: str | None = None,
    ignore: str | Sequence[str] | None = None,
    unit: str | None = None,
    metadata_query: str | None = None,
    match: str | None = None,
    subject: str | None = None,
    minus: str | int | None = None,
    locked_to: str | None = None,
    lateralize: str | Sequence[str] | Mapping[str, str] | None = None,
    remove_asymmetry: bool = False,
    remove_overlap: bool = False,
    participants: PathLike | pd.DataFrame | None = None,
    formulas: str | Sequence[str] | None = None,
    formula: str | Sequence[str] | None = None,
    reports: bool = True,
    n_jobs: int = 1,
    scheduler: Any = None,
    overwrite: bool = False,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Take recordings from their files to one trial table, as ``mne-singletrial track`` does.

    A recording that fails does not stop the others. One whose results are already in ``out``,
    from the same input and settings, is not worked on again. See :doc:`/command` for the files
    that are read and written, and :doc:`/studies` for resuming and clusters.

    Parameters
    ----------
    recordings : path-like | list of path-like
        Files that :func:`mne.io.read_raw` reads, saved Epochs, or BIDS folders.
    out : path-like
        The folder for ``trials.csv``, the estimated Epochs and the reports.
    events : str | int | list | None
        The marker of each condition's trials: ``6`` finds ``"Stimulus/S  6"``, and
        ``"standard=1,2,5-9"`` names and pools several. Only for saved Epochs may it be ``None``,
        which takes them all.
    components : Component | str | list | None
        What to measure, also by a known name such as ``"N170"``. The default is the P300 at Pz,
        from 0.25 to 0.6 s.
    band : tuple of float | None
        The pass band in Hz; ``None`` leaves a side, or both, open. Saved Epochs are not filtered.
    epoch : tuple of float | None
        A trial's extent in seconds. The default is -0.2 to 0.8, or the whole of saved Epochs.
        For a locked component it is long enough for responses up to 1 s.
    baseline : tuple of float | "auto" | None
        The baseline in seconds. ``"auto"`` is -0.2 to 0, and leaves saved Epochs as they are.
    reference : str | list of str | None
        ``"average"`` or the reference channels. By default the recorded reference is kept.
    reject : float | None
        Drop trials in which an EEG channel spans more than this, in volts.
    eog : str | list of str | None
        Eye channels to regress out.
    responses : str | int | list | None
        The markers of responses, which give the columns ``rt``, in seconds, and ``response``.
    metadata : path-like | pandas.DataFrame | None
        A table, or a CSV, TSV or xlsx file, with a row for each trial. For several recordings it
        needs a column ``recording``, or ``{name}`` in its path to stand for each one's name.
    query : str | None
        Keep only the trials whose metadata satisfy this pandas query.
    method : str
        The estimator, as ``"kalman-smoother"`` or ``"KalmanSmoother"``.
        ``"group-tracker"`` fits everybody in one model, so each result depends on all the others.
    options : dict | None
        Arguments for the estimator.
    delay : float
        How long after its marker the stimulus came, in seconds. Latencies, ``rt`` and ``onset``
        count from the stimulus.
    add_reference : str | None
        The online reference, which the file lacks, to restore before ``reference`` is applied.
    ignore : str | list of str | None
        Channels to leave out of everything.
    unit : "V" | "mV" | "uV" | "nV" | None
        The unit of the file's EEG values, where the file is wrong or silent.
    metadata_query : str | None
        A pandas query for the rows of ``metadata`` that are trials, applied before they are paired.
    match : str | None
        The column of ``metadata`` that holds the markers' codes. Rows are then paired with markers
        by that sequence, and not by their number.
    subject : str | None
        A pattern for the recordings' names, such as ``"{subject}_run*"``. One subject's recordings
        are fitted together as runs, and the table gains the column ``subject``.
    minus : str | int | None
        Measure difference waves. It names the event whose mean is taken from every trial, or a
        response, or a value of the metadata as in ``"accuracy=1"``. A component's own comes first.
    locked_to : str | None
        The column of times in seconds, such as ``"rt"``, from which the windows count. A
        component's own comes first. The ERN and the LRP take ``"rt"``, unless this is ``"none"``.
    lateralize : str | list of str | dict | None
        Measure contralateral minus ipsilateral, at channels such as ``"PO7/PO8"``. The sides are a
        column of left and right, or events, as in ``["left=11,12", "right=21,22"]`` or
        ``{"11": "left", "21": "right"}``.
    remove_asymmetry : bool
        Whether ``lateralize`` also takes out the difference between the hemispheres that does not
        follow the side, as in :func:`lateralize`.
    remove_overlap : bool
        Whether to take the responses to neighbouring markers, and to ``responses``, out of each
        trial. It needs continuous recordings.
    participants : path-like | pandas.DataFrame | None
        A table with a row for each person, whose column ``participant_id`` names a recording or a
        subject. Its other columns join the trial table. The default is BIDS's ``participants.tsv``.
    formulas : str | list of str | None
        Tests for the group's report, such as ``"latency ~ condition * group"``. They need two
        recordings or more, and a new one needs no new fit.
    formula : str | list of str | None
        The same as ``formulas``, spelled as the flag is.
    reports : bool
        Whether each recording gets a report of its own, which takes most of the time. The group's
        is written either way. A later call with ``True`` makes those that are missing.
    n_jobs : int
        How many recordings to work on at once; -1 for one on each core.
    scheduler : distributed.Client | str | path-like | None
        A Dask client, a scheduler's address or a scheduler file, to work on a cluster instead.
    overwrite : bool
        Whether to replace results in ``out`` that come from other input or settings.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    table : pandas.DataFrame
        The content of ``trials.csv``, so latencies are in milliseconds and amplitudes in the unit
        that the column ``unit`` names. Recordings that failed are named in a warning, and
        ``table.attrs["failed"]`` gives the cause for each. If all fail, that is an error. There
        is also a warning where estimates contradict the average, a fit did not converge, a test
        could not be made, or someone has no row among the participants.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mne_singletrial as st
    >>> raw, _ = st.simulation.simulate_oddball(20, 0, ch_names=["Cz", "Pz"], random_state=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "s01_eeg.fif")
    ...     _ = raw.save(file, verbose=False)
    ...     table = st.track_study(file, file.parent / "out", events="target", verbose=False)
    >>> len(table), table["recording"][0], table["unit"][0]
    (20, 's01_eeg', 'uV')
    """
    if components is None:
        if locked_to is not None:
            raise ValueError("locked_to needs components whose windows count from it.")
        components = Component("P300", *WINDOW, channel=CHANNEL)
    wanted: Any = components if isinstance(components, list | tuple) else [components]
    settings = Settings.of(
        events=events,
        components=choose_components(wanted, minus, locked_to),
        band=band,
        epoch=epoch,
        baseline=baseline,
        reference=reference,
        reject=reject,
        eog=eog,
        responses=responses,
        query=query,
        method=method,
        options=options,
        delay=delay,
        add_reference=add_reference,
        ignore=ignore,
        unit=unit,
        metadata_query=metadata_query,
        match=match,
        subject=subject,
        lateralize=lateralize,
        remove_asymmetry=remove_asymmetry,
        remove_overlap=remove_overlap,
    )
    with log_level(verbose):
        study = run_study(
            [recordings] if isinstance(recordings, str | os.PathLike) else recordings,
            Path(out),
            settings,
            metadata=metadata,
            participants=participants,
            formulas=[*_texts(formulas), *_texts(formula)],
            reports=reports,
            n_jobs=n_jobs,
            scheduler=scheduler,
            overwrite=overwrite,
            say=_teller(),
        )
        if study.table is None:
            raise ValueError(study.failure_message())
        for alert in study.alerts:
            warn(alert)
        if study.failed:
            warn(study.failure_message())
    study.table.attrs["failed"] = study.failed
    return study.table


def _texts(given: str | Sequence[str] | None) -> Sequence[str]:
    return [] if given is None else [given] if isinstance(given, str) else given


def _teller() -> Callable[[str], None]:
    """Log at the user's level, also while a job in this process has silenced MNE."""
    if not logger.isEnabledFor(logging.INFO):
        return lambda line: None
    return lambda line: logger.handle(
        logger.makeRecord(logger.name, logging.INFO, "", 0, line, (), None)
    )
