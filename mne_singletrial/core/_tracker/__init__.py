"""The array code behind ComponentTracker.

From the bottom up: ``_space`` reduces trials to a few numbers; ``_noise`` describes the background,
``_shape`` a component's waveform, ``_locked`` the stimulus-locked part and ``_chain`` change over
trials. ``_infer`` has the posterior of a trial, ``_model`` holds what is learned and ``_course``
applies it to trials. ``_fit`` learns it, ``_presence`` tests it and ``_track`` gives the results.
"""
