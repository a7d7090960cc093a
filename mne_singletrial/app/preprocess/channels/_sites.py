"""Reading a sum of channels as it is typed, such as ``PO7-PO8`` or ``Cz-0.5*C3-0.5*C4``."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from mne_singletrial.contract._channels import channel_like, find_channel
from mne_singletrial.contract._component import Component, component_weights
from mne_singletrial.contract._sites import summed

Terms = list[tuple[str, float]]

_TERM = re.compile(r"\s*([+-]?)\s*(?:(\d+/[1-9]\d*|\d*\.?\d+)\s*\*)?\s*(.+?)\s*")


def with_weights(component: Component, ch_names: Sequence[str]) -> Component:
    """Turn the sums among a component's channels into weights. A channel's own name is no sum."""
    given = component_weights(component)
    sums = {text: _read_sum(text, ch_names) for text in given}
    if not any(sums.values()):
        return component
    terms = (
        (name, share * weight)
        for text, share in given.items()
        for name, weight in sums[text] or [(ch_names[find_channel(text, ch_names)], 1.0)]
    )
    return replace(component, channel=summed(terms))


def _read_sum(text: str, ch_names: Sequence[str]) -> Terms:
    """Give the terms of a sum, or none if the text is to be taken for one name."""
    if channel_like(text, ch_names) or not re.search(r"[-+*−]", text):
        return []
    terms = _terms(text.replace("−", "-"), ch_names)
    if not terms:  # the error is to name the part that is no channel
        for part in re.split(r"(?<=.)(?=[+-])", text):
            find_channel(re.sub(r"^.*[*+-]", "", part).strip(), ch_names)
    if terms and not re.search(r"[-*−]", text):
        names = [name for name, _ in terms]
        raise ValueError(
            f"{text!r} could be a sum or a mean. Write {','.join(names)} for the mean, or "
            f"{'+'.join(f'1*{name}' for name in names)} for the sum."
        )
    return terms


def _terms(text: str, ch_names: Sequence[str]) -> Terms:
    """Cut at signs, as late as will leave channels on both sides: names may hold signs too."""
    signs = [match.start() for match in re.finditer(r"(?<=.)[+-]", text)]
    for cut in [len(text), *reversed(signs)]:
        if (term := _TERM.fullmatch(text[:cut])) and (name := channel_like(term[3], ch_names)):
            first = [(name, float(Fraction(term[1] + (term[2] or "1"))))]
            if cut == len(text):
                return first
            if rest := _terms(text[cut:], ch_names):
                return first + rest
    return []
