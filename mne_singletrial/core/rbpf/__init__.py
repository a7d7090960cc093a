"""Private: P3a and P3b at one frontal-parietal pair of channels, tracked by particles.

After Monajemi et al. (2017), Entropy 19:199. The modules, in the order in which data meet them:

- ``_bumps``: the two Gaussian bumps, and the cosines in which they are compared with a trial;
- ``_model``: the mixed model, and its linear approximation around each trial;
- ``_prior``, ``_average``, ``_dynamics`` and ``_learn``: learning it;
- ``_table`` and ``_filter``: the Rao-Blackwellised particle filter;
- ``_track``: from trials to estimates with intervals.
"""
