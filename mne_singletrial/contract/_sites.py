"""Sites: weighted sums of channels, and their names in the table's ``channel``."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from numbers import Real
from typing import Any, NoReturn

from mne_singletrial._log import listing
from ._channels import channel_like, find_channel

_FACTOR = re.compile(r"((?:^-?|[+-])\d+(?:/\d+|(?:\.\d+)?(?:e[+-]\d+)?))\*")


class Weights(dict[str, float]):
    """Each channel's weight. A dict, so that JSON holds it; frozen, so that it has a hash."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[str, float]]]:
        return type(self), (dict(self),)

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A Component's weights cannot be changed. Make a new Component.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse


def check_weights(items: Iterable[tuple[Any, Any]]) -> Weights:
    """Require a finite number for each of some channels. Those with 0 are left out."""
    weights: dict[str, float] = {}
    for name, weight in items:
        if not isinstance(name, str):
            raise ValueError(
                "channel must map names to weights, as in {'PO7': 1, 'PO8': -1}; "
                f"{name!r} is no name."
            )
        if isinstance(weight, bool) or not isinstance(weight, Real) or not math.isfinite(weight):
            raise ValueError(
                f"The weight of channel {name} must be a finite number, got {weight!r}."
            )
        if name in weights:
            raise ValueError(f"Channel {name} has two weights. Give each channel one.")
        weights[str(name)] = float(weight)
    if not any(weights.values()):
        raise ValueError(f"channel needs a weight that is not zero, got {weights!r}.")
    return Weights({name: weight for name, weight in weights.items() if weight})


def summed(terms: Iterable[tuple[str, float]]) -> dict[str, float]:
    """Add up the weights of a channel that occurs more than once."""
    weights: dict[str, float] = {}
    for name, weight in terms:
        weights[name] = weights.get(name, 0.0) + weight
    return weights


def site_name(weights: Mapping[str, float], ch_names: Sequence[str] = ()) -> str:
    """Name a weighted sum: ``Pz``, the mean ``P3+P4``, ``PO7-PO8``, or ``1*Cz-0.5*C3-0.5*C4``.

    The last form also stands in for a shorter one that could mean something else among
    ``ch_names``, as where ``Fp1-F7`` is itself a channel.
    """
    terms = sorted(weights.items(), key=lambda term: term[1] < 0)
    names, values = [name for name, _ in terms], [weight for _, weight in terms]
    sign = "-" if values == [1, -1] else "+" if all(w == 1 / len(values) for w in values) else ""
    if sign:
        short = sign.join(names)
        if len(names) < 2 or len(_readings(short, _exact([*ch_names, *names]))) == 1:
            return short
    spelled = (f"{'-' if w < 0 else '+'}{_number(abs(w))}*{name}" for name, w in terms)
    return "".join(spelled).removeprefix("+")


def site_weights(site: str, ch_names: Sequence[str]) -> dict[str, float]:
    """Give the weights behind a :func:`site_name`, by the channels as ``ch_names`` spell them."""
    if site in ch_names:
        return {site: 1.0}
    alike = partial(channel_like, ch_names=ch_names)
    readings = _readings(site, _exact(ch_names)) or _readings(site, alike)
    if len(readings) > 1 and len(readings[0]) > 1:
        raise ValueError(
            f"{site!r} could be any of {listing(readings)}. Rename the channels whose names hold "
            "+ or -."
        )
    return readings[0] if readings else {ch_names[find_channel(site, ch_names)]: 1.0}


def _number(weight: float) -> str:
    """Write a weight briefly, and so that it reads back exactly."""
    for text in f"{weight:g}", str(Fraction(weight).limit_denominator(1000)):
        if float(Fraction(text)) == weight:
            return text
    return repr(float(weight))


def _exact(ch_names: Sequence[str]) -> Callable[[str], str | None]:
    return {name: name for name in ch_names}.get


def _readings(site: str, find: Callable[[str], str | None]) -> list[dict[str, float]]:
    """Give every sum that a name can stand for, a single channel first."""
    found = [[(name, 1 / len(names)) for name in names] for names in _means(site, find)]
    spelled = [
        [(site[:cut], 1.0), (site[cut + 1 :], -1.0)] for cut, c in enumerate(site) if c == "-"
    ]
    before, *parts = _FACTOR.split(site)
    if parts and not before:
        spelled.append(list(zip(parts[1::2], map(float, map(Fraction, parts[::2])), strict=True)))
    for terms in spelled:
        known = [(channel, weight) for name, weight in terms if (channel := find(name))]
        if len(known) == len(terms):
            found.append(known)
    return [summed(terms) for terms in found]


def _means(site: str, find: Callable[[str], str | None]) -> Iterator[list[str]]:
    """Give every way to cut a name at ``+`` into channels."""
    if whole := find(site):
        yield [whole]
    for cut, character in enumerate(site):
        if character == "+" and (first := find(site[:cut])):
            yield from ([first, *rest] for rest in _means(site[cut + 1 :], find))
