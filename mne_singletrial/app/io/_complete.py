"""What is done to every recording once its reader is through, whatever its format."""

from pathlib import Path

from ._bids import is_bids_recording, sidecar
from ._markers import add_marker_channel, take_out_pauses
from ._recording import Recording, require_room
from ._sidecars import apply_sidecars


def complete(recording: Recording, path: Path) -> None:
    """Add what a marker channel and BIDS's tables say, and find the pauses among the markers."""
    in_bids = is_bids_recording(path)
    if recording.continuous:
        require_room(recording.data.info["nchan"] * recording.data.n_times)
        if not (in_bids and sidecar(path, "events")):
            add_marker_channel(recording)
    if in_bids:
        apply_sidecars(recording, path)
    if recording.continuous:
        take_out_pauses(recording)
