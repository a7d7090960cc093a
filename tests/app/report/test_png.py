"""The quick way to a picture gives Matplotlib's own."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest

from mne_singletrial.app.report._png import render


def shared(figure):
    top, bottom = figure.subplots(2, sharex=True)
    image = top.imshow(np.arange(12.0).reshape(3, 4) - 5, aspect="auto")
    figure.colorbar(image, ax=top, label="µV")
    bottom.plot([0, 3], [-120, 7], label="A line")
    bottom.set(xlabel="Time (s)", ylabel="A label that is longer than its axis", title="Title")
    bottom.invert_yaxis()
    figure.legend(loc="outside lower center")


def varied(figure):
    logarithmic, bars, bare = figure.subplots(1, 3)
    logarithmic.semilogy([1, 2], [0.7, 9])
    logarithmic.grid(axis="x")
    bars.bar(range(3), [1, 2, 3])
    bars.set_xticks(range(3), ["a", "two\nlines", "a long name"], rotation=90)
    bars.get_xticklabels()[1].set_color("red")
    bars.yaxis.tick_right()
    bars.set_ylabel("On the left")
    bare.set_axis_off()


def with_a_multiplier(figure):
    figure.subplots().plot([1e-9, 3e-9])


@pytest.mark.parametrize("draw", [shared, varied, with_a_multiplier])
def test_a_figure_has_the_pixels_that_savefig_gives(draw):
    ours, theirs = (plt.Figure((5, 3), layout="constrained") for _ in range(2))
    draw(ours)
    draw(theirs)
    theirs.savefig(file := io.BytesIO(), format="png", dpi=90)
    expected = plt.imread(io.BytesIO(file.getvalue()))[..., :3]
    found = plt.imread(io.BytesIO(render(ours, 90)))
    np.testing.assert_allclose(found, expected, atol=0.1)
