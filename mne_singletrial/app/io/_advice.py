"""What to tell the user of a file that is not read: what it is, and what to do about it."""

import re
import traceback
from pathlib import Path

import mne

TARGETS = "EDF, BrainVision or EEGLAB's .set"
CONVERT = f"Use the program that wrote it to convert it to {TARGETS}."
CONVERT_OR_COPY = (
    f"If the program that wrote it can open it, convert it there to {TARGETS}. If not, copy it "
    "again from its source."
)
AVERAGE = (
    "holds averages, not single trials. Name the continuous or epoched recording that it was made "
    "from; averages cannot be converted back."
)
SEGMENTS = (
    "holds {} segments, which are not read. Name the continuous recording, or convert the "
    "segments to EEGLAB's .set."
)
LOG = "If it is a behavioural log, give it to --metadata, and name the EEG file as the recording."
ARCHIVE = "is a compressed archive. Unpack it to convert it to plain files, and name the recording."

# The formats that are known and not read, by their first bytes and by their endings.
_XDF = (
    "is an XDF file of LSL streams, which MNE does not read. Use MNELAB, or EEGLAB's xdfimport "
    f"plug-in, to convert its EEG and marker streams to {TARGETS}."
)
_SIGNATURES = {
    rb"XDF:": _XDF,
    rb"PK\x03\x04|\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|(?s:.{257})ustar": ARCHIVE,
    rb"version https://git-lfs|(\.\./)*\.git/annex/|/annex/objects/": (
        "is only a pointer to a file that has not been downloaded. Fetch it with 'git lfs pull' "
        "or 'datalad get'."
    ),
    rb"(?i)\s*<(!doctype )?html": "is a web page. If it was downloaded, download it again.",
}
_MAKERS = {
    ".trc": "Micromed",
    ".e": "Nicolet",
    ".erd": "Natus",
    ".easy": "Neuroelectrics",
    ".poly5": "TMSi",
    ".acq": "BIOPAC",
    ".smr": "Spike2",
    ".smrx": "Spike2",
    ".ncs": "Neuralynx",
    ".nwb": "Neurodata Without Borders",
    ".mul": "BESA",
    ".foc": "BESA",
    ".ses": "NeurOne or EGIS",
    ".ov": "OpenViBE",
    ".m00": "Nihon Kohden text",
    ".hdf5": "HDF5",
    ".h5": "HDF5",
}
_ENDINGS = {
    **{
        end: f"is in the {maker} format, which is not read. {CONVERT}"
        for end, maker in _MAKERS.items()
    },
    **dict.fromkeys((".avg", ".avr", ".erp", ".ave", ".gav"), AVERAGE),
    **dict.fromkeys((".xdf", ".xdfz"), _XDF),
    **dict.fromkeys(
        (".xlsx", ".xls", ".ods", ".psydat", ".edat", ".edat2", ".edat3"),
        f"is a table, not a recording. {LOG} Signals in it need converting to CSV.",
    ),
    **dict.fromkeys(
        (".npy", ".npz", ".pkl"),
        "holds arrays without a rate, channel names or markers. Use MNE to convert them to FIF.",
    ),
    ".docx": "is a document, not a recording.",
    ".study": "lists EEGLAB data sets. Name their .set files.",
}
# A library's advice to a programmer, which a user of the command cannot follow.
_FOR_PROGRAMMERS = re.compile(
    r"\bmne[._]|\w_\w+\b(?!\.\w)|\w=|\(\)|`|\b(pass|use|using|set|try|consider|please|contact|"
    r"argument|parameter|function|method)\b",
    re.IGNORECASE,
)


def known_as(path: Path, head: bytes) -> str | None:
    """Finish the sentence "The file ...", if it is of a kind that is known not to be read."""
    by_head = (words for signature, words in _SIGNATURES.items() if re.match(signature, head))
    return _ENDINGS.get(path.suffix.lower()) or next(by_head, None)


def explain(path: Path, error: Exception) -> str:
    """Word a reader's failure for the user. That a reader failed is no evidence of damage."""
    text = " ".join(str(error).split())
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    is_ours = frame.f_globals.get("__name__", "").startswith("mne_singletrial.")
    if is_ours and isinstance(error, ValueError) and (path.name in text or text.endswith(".")):
        return text if path.stem in text else f"{path.name}: {text}"
    if package := _missing_package(error):
        return f"Reading {path.name} needs the package {package}: pip install {package}"
    if isinstance(error, PermissionError):
        return f"You have no permission to read {error.filename or path}."
    if isinstance(error, FileNotFoundError) and error.filename:
        return f"{path.name} needs the file {Path(error.filename).name}, which is missing."
    if re.search(r"\.fif(\.gz)?$", path.name, re.IGNORECASE):
        if (content := mne.what(path)) == "evoked":
            return f"{path.name} {AVERAGE}"
        if content not in ("raw", "epochs", "unknown"):
            return f"{path.name} is MNE's {content!r} file, not a recording. Name Raw or Epochs."
    cause = re.split(r"(?<=[.!])\s", text)[0].rstrip(".!")
    telling = isinstance(error, ValueError | RuntimeError | OSError) and 0 < len(cause) < 300
    cause = f" ({cause})" if telling and not _FOR_PROGRAMMERS.search(cause) else ""
    return f"{path.name} cannot be read{cause}. {CONVERT_OR_COPY}"


def _missing_package(error: Exception) -> str | None:
    if advised := re.search(r"pip install (?:-\S+ )*([\w-]+)", str(error)):
        return advised[1]
    if isinstance(error, ModuleNotFoundError) and error.name:
        return error.name.partition(".")[0]
    return None
