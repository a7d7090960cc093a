from ._epochs import simulate_epochs
from ._oddball import simulate_oddball
from ._p3a_p3b import simulate_p3a_p3b
from ._p300_n400 import simulate_p300_n400

__all__ = ["simulate_epochs", "simulate_oddball", "simulate_p3a_p3b", "simulate_p300_n400"]
