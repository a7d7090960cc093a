"""Lab Streaming Layer for tests, kept off the network.

liblsl's outlets listen on every interface, whatever its configuration says. So outlets, inlets and
the search for streams are replaced by ones in memory, unless MNE_SINGLETRIAL_REAL_LSL is set.
"""

import os
import subprocess
import sys
import threading
import time
import uuid
from collections import deque
from weakref import WeakSet

import numpy as np
import psutil
import pytest

REAL = bool(os.environ.get("MNE_SINGLETRIAL_REAL_LSL"))
LOOPBACK_ONLY = f"""\
[ports]
IPv6 = disable

[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {{127.0.0.1}}
AddressesOverride = {{127.0.0.1}}
Interfaces = {{127.0.0.1}}
TTLOverride = 0

[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {uuid.uuid4().hex}
"""

# Only the end of its process is sure to close an outlet's connections.
CRASHING_AMPLIFIER = """
import os, sys, time
from mne_lsl import lsl
info = lsl.StreamInfo(sys.argv[1], "eeg", 3, 100, "float64", "")
info.set_channel_names(["Fz", "Cz", "Pz"])
info.set_channel_units("microvolts")
outlet = lsl.StreamOutlet(info)
outlet.wait_for_consumers(60)
time.sleep(4)
os._exit(0)
"""


OUTLETS = WeakSet()


class MemoryOutlet:
    def __init__(self, sinfo, chunk_size=1):
        self.sinfo, self.queues = sinfo, []
        OUTLETS.add(self)

    @property
    def has_consumers(self):
        return bool(self.queues)

    def push_chunk(self, x, timestamp):
        if np.isscalar(timestamp):  # that of the last sample
            timestamp = timestamp - np.arange(len(x))[::-1] / self.sinfo.sfreq
        for queue in self.queues:
            queue.extend(list(zip(x.astype(self.sinfo.dtype), timestamp, strict=True)))

    def _del(self):
        OUTLETS.discard(self)


class MemoryInlet:
    def __init__(self, sinfo, *, recover, processing_flags):
        [self._outlet] = [outlet for outlet in OUTLETS if outlet.sinfo is sinfo]
        self._queue = deque()
        self._buffers = {}

    def open_stream(self, timeout):
        self._outlet.queues.append(self._queue)

    def get_sinfo(self, timeout):
        return self._outlet.sinfo

    def pull_chunk(self, timeout, max_samples):
        """Give views of a buffer that the next pull overwrites, as mne-lsl does."""
        if self._outlet not in OUTLETS:
            raise RuntimeError("The stream has been lost.")
        shape = (max_samples, self._outlet.sinfo.n_channels)
        samples, stamps = self._buffers.setdefault(shape, (np.empty(shape), np.empty(max_samples)))
        count = min(len(self._queue), max_samples)
        for i in range(count):
            samples[i], stamps[i] = self._queue.popleft()
        return samples[:count], stamps[:count]

    def close_stream(self):
        self._outlet.queues = [queue for queue in self._outlet.queues if queue is not self._queue]


def resolve_in_memory(timeout, name=None):
    return [outlet.sinfo for outlet in OUTLETS if name in (None, outlet.sinfo.name)]


@pytest.fixture(scope="session", autouse=True)
def lsl(tmp_path_factory):
    """mne-lsl, confined to 127.0.0.1. liblsl reads its configuration once, when first used."""
    assert "mne_lsl" not in sys.modules, "LSL may have started without this configuration"
    if REAL and sum(interface.isup for interface in psutil.net_if_stats().values()) > 1:
        pytest.fail("MNE_SINGLETRIAL_REAL_LSL needs loopback to be the only network interface.")
    config = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    config.write_text(LOOPBACK_ONLY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(config))
        from mne_lsl import lsl

        if not REAL:
            patch.setattr(lsl, "StreamOutlet", MemoryOutlet)
            patch.setattr(lsl, "StreamInlet", MemoryInlet)
            patch.setattr(lsl, "resolve_streams", resolve_in_memory)
            patch.setattr("mne_lsl.player.player_lsl.StreamOutlet", MemoryOutlet)
        yield lsl


@pytest.fixture
def crashing_stream(lsl):
    """The name of a stream that ends soon after someone listens."""
    name = uuid.uuid4().hex
    if REAL:
        with subprocess.Popen([sys.executable, "-c", CRASHING_AMPLIFIER, name]):
            yield name
        return

    info = lsl.StreamInfo(name, "eeg", 3, 100, "float64", "")
    info.set_channel_names(["Fz", "Cz", "Pz"])
    info.set_channel_units("microvolts")
    outlet = MemoryOutlet(info)

    def crash():
        deadline = time.monotonic() + 60
        while not outlet.has_consumers and time.monotonic() < deadline:
            time.sleep(0.02)
        outlet._del()

    thread = threading.Thread(target=crash)
    thread.start()
    yield name
    thread.join()
