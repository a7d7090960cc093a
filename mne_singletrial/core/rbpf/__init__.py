"""Private: P3a and P3b at one frontal-parietal pair of channels, tracked by particles.

After Monajemi et al. (2017), Entropy 19:199. The modules, in the order in which data meet them:

- ``_bumps``: the two Gaussian bumps, and the cosines in which they are compared with a trial;
- ``_model``: the settings, and a linear approximation to the model around each trial;
- ``_settings``, ``_average``, ``_noise``, ``_dynamics`` and ``_learn``: learning the settings;
- ``_table`` and ``_filter``: the Rao-Blackwellised particle filter;
- ``_track``: from trials to estimates with intervals.
"""
