"""Kalman filters: across trials (Georgiadis et al.), and along one trial's samples.

``_state_space`` is the textbook form. ``_models`` reduces the paper's model to the scalar walks of
``_walks``, and ``_auto`` does so for a model that is learned, with ``_priors`` and ``_jumps``.
"""
