"""Weighted sums of channels, from the Component to the table's name and back."""

import copy
import json
import pickle
from dataclasses import asdict, replace
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import mne_singletrial as st
from mne_singletrial.contract._component import component_weights
from mne_singletrial.contract._sites import site_name, site_weights

DIFFERENCE = {"PO7": 1, "PO8": -1}


def at(channel):
    return st.Component("wave", 0.25, 0.6, channel=channel)


@pytest.mark.parametrize(
    ("channel", "weights"),
    [
        (None, {}),
        ("pz", {"pz": 1}),
        (["P3", "P4"], {"P3": 0.5, "P4": 0.5}),
        (pd.Series(["P3", "P4"]), {"P3": 0.5, "P4": 0.5}),
        (["P3", "P4", "P3", "P3"], {"P3": 0.75, "P4": 0.25}),
        (DIFFERENCE | {"Cz": 0}, DIFFERENCE),
        (pd.Series(DIFFERENCE), DIFFERENCE),
        (MappingProxyType(DIFFERENCE), DIFFERENCE),
    ],
)
def test_a_list_is_a_mean_and_a_mapping_is_a_sum(channel, weights):
    assert component_weights(at(channel)) == weights


def test_weights_survive_every_kind_of_copy():
    one = at(DIFFERENCE)
    stored = json.loads(json.dumps(asdict(one)))
    assert stored["channel"] == DIFFERENCE
    copies = [pickle.loads(pickle.dumps(one)), copy.deepcopy(one), replace(one)]
    copies += [clone(st.PeakTracker(one)).components, st.Component(**stored)]
    assert set(copies) == {one}
    assert one != at({"PO7": -1, "PO8": 1})
    with pytest.raises(TypeError, match="cannot be changed"):
        one.channel["PO7"] = 2


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ({"Pz": np.nan}, "finite number"),
        ({"Pz": "1"}, "finite number"),
        ({"Pz": 0, "Cz": 0}, "not zero"),
        ({}, "not zero"),
        (pd.Series([1, -1], ["Pz", "Pz"]), "two weights"),
        (pd.Series([1, -1]), "names to weights"),
    ],
)
def test_bad_weights_are_refused(channel, message):
    with pytest.raises(ValueError, match=message):
        at(channel)


@pytest.mark.parametrize(
    ("weights", "others", "name"),
    [
        ({"PO8": -1, "PO7": 1}, [], "PO7-PO8"),
        ({"P3": 0.5, "P4": 0.5}, [], "P3+P4"),
        ({"P3": 1, "P4": 1}, [], "1*P3+1*P4"),
        ({"Pz": -1}, [], "-1*Pz"),
        ({"Cz": 1, "C3": -1 / 3, "C4": -2.5e-7}, [], "1*Cz-1/3*C3-2.5e-07*C4"),
        ({"1": np.pi, "2": -2}, [], "3.141592653589793*1-2*2"),
        ({"EEG P3-Ref": 1, "EEG P4-Ref": -1}, [], "EEG P3-Ref-EEG P4-Ref"),
        ({"Pz": 1, "Ref": -1}, [], "Pz-Ref"),
        ({"EOG+": 0.5, "EOG-": 0.5}, [], "EOG++EOG-"),
        ({"Fp1-F7": 1}, ["Fp1", "F7"], "Fp1-F7"),
        ({"Fp1": 1, "F7": -1}, ["Fp1-F7"], "1*Fp1-1*F7"),
        ({"A": 1, "B-C": -1}, ["A-B", "C"], "1*A-1*B-C"),
    ],
)
def test_a_site_s_name_gives_its_weights_back(weights, others, name):
    ch_names = [*others, *weights]
    assert site_name(weights, ch_names) == name
    assert site_weights(name, ch_names) == weights
