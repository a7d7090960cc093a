"""The reports say what was found, keep names as text, and show their figures with no network."""

import base64
import csv
import io
import json
import os
import re
import shutil
import subprocess
from html import unescape

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest

import mne_singletrial as st
from mne_singletrial.app._settings import Settings
from mne_singletrial.app.report._document import Page
from ._text import page, words

NAME = "=1+1 <img src=x onerror=alert(1)> $x^$"
EVENT = '=HYPERLINK("x")<script>document.title="run"<\\script>$\\nope$'
CHANNEL = "@P<b>z$_$"


@pytest.fixture(scope="module")
def study(lab, tmp_path_factory):
    """A clear P300, and a recording without one, under names that look like code."""
    folder = tmp_path_factory.mktemp("study")
    for name, amplitude in ((NAME, 20e-6), ("nothing", 0)):
        raw, _ = st.simulation.simulate_oddball(
            40, 0, amplitude=amplitude, habituation=0.6, ch_names=["Cz", "Pz"], random_state=2
        )
        raw.annotations.rename({"target": EVENT})
        raw.rename_channels({"Pz": CHANNEL}).save(folder / f"{name}.fif", verbose="error")
    metadata = pd.DataFrame(
        {"recording": [NAME] * 40 + ["nothing"] * 40, "+word": "-x;=y", "level": -1.5}
    )
    table = st.track_study(
        folder / "*.fif",
        folder / "out",
        events=EVENT,
        components=st.Component("<i>P3", 0.25, 0.6, channel=CHANNEL),
        reject=300e-6,
        responses="response",
        metadata=metadata,
        verbose="error",
    )
    assert not table.attrs["failed"]
    return folder / "out", table


def test_the_report_gives_the_result_its_reliability_and_a_noise_control(study):
    folder, table = study
    text, rows = words(page(folder, NAME)), table[table["recording"] == NAME]
    latency, amplitude = rows["latency_ms"].mean(), rows["amplitude"].mean()
    assert f"peaks on average at {latency:.0f} ms, with {amplitude:.1f} µV" in text
    assert re.search(r"latency is known to about ±\d+ ms .* reliability is \w+ \(0\.\d\d\)", text)
    assert "From first trial to last, amplitude falls" in text
    assert "Estimate and average" in text
    assert "Sorted, with a noise control" in text


def test_a_report_on_noise_says_so_and_sorts_nothing(study):
    text = words(page(study[0], "nothing"))
    assert "cannot be told from noise" in text
    assert "peaks on average" not in text
    assert "Sorted" not in text


def test_the_report_records_every_setting(study):
    text = words(page(study[0], "nothing"))
    for name in Settings.__dataclass_fields__:
        assert f" {name} " in text
    for value in ("0.1 to 30 Hz", "-0.2 to 0.8 s", "300 µV", "component-tracker", mne.__version__):
        assert value in text


def test_the_group_report_has_images_trends_reliability_and_rejections(study):
    text = words(page(study[0], "group"))
    for part in ("ERP images", "Trends", "Reliability of latency", "Trials kept and rejected"):
        assert part in text
    assert "Its peak cannot be told from noise in nothing" in text


def test_a_figure_of_any_width_reaches_the_page_unsheared(tmp_path):
    figure, report = plt.figure(figsize=(2.4 + 3.4 * 2, 1)), Page("")
    figure.add_artist(plt.Line2D([0.5, 0.5], [0, 1], color="black"))
    report.add_plot(figure, "A line", "")
    report.save(tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text(encoding="utf-8")
    stored = re.search(r"<figure.*?base64,([^\"]+)", text, re.DOTALL)[1]
    pixels = plt.imread(io.BytesIO(base64.b64decode(stored)))
    assert np.ptp(pixels[..., 0].argmin(axis=1)) == 0


def test_no_cell_of_the_csv_can_run_as_a_formula(study):
    with (study[0] / "trials.csv").open(encoding="utf-8-sig", newline="") as file:
        row = next(csv.DictReader(file))
    assert (row["recording"], row["condition"], row["channel"]) == tuple(
        "'" + name for name in (NAME, EVENT, CHANNEL)
    )
    assert (row["'+word"], row["level"]) == ("'-x;'=y", "-1.5")
    assert study[1]["condition"][0] == EVENT


PROBE = """<script>addEventListener("load", () => {
  document.body.dataset.probe = JSON.stringify({
    figures: [...document.querySelectorAll(".accordion-body img")].map(
      image => [image.naturalWidth, image.getBoundingClientRect().width]),
    fetched: [...document.querySelectorAll("[src], link[href]")].map(
      node => node.getAttribute("src") || node.getAttribute("href")).filter(
      address => !address.startsWith("data:")),
    injected: document.querySelectorAll("[onerror], body b, body script").length,
    overflow: document.documentElement.scrollWidth - innerWidth,
    text: document.body.innerText,
  });
});</script></head>"""


@pytest.mark.parametrize(("page", "n_figures"), [(f"{NAME}.html", 6), ("group.html", 8)])
def test_a_browser_shows_the_figures_and_names_with_no_network(study, tmp_path, page, n_figures):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("needs chromium on PATH")
    html = (study[0] / page).read_text(encoding="utf-8")
    before, _, after = html.rpartition("</head>")
    (tmp_path / "page.html").write_text(before + PROBE + after, encoding="utf-8")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--window-size=1366,768",
        f"--user-data-dir={tmp_path / 'profile'}",
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    command = [browser, *flags, "--dump-dom", (tmp_path / "page.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    seen = json.loads(unescape(re.search(r'data-probe="([^"]*)"', dom)[1]))
    assert len(seen["figures"]) == n_figures
    assert np.min(seen["figures"]) > 250
    assert (seen["fetched"], seen["injected"]) == ([], 0)
    assert seen["overflow"] <= 0
    for name in (NAME, EVENT, CHANNEL):
        assert name in seen["text"]
