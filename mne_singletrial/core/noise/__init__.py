"""The background EEG, for every method that needs it.

Stationary noise is nearly uncorrelated between cosines of different frequency, and trials differ
in how noisy they are. So the background is a spectrum times a scale for each trial (``_scales``).

- ``_spectrum`` has a full spatial covariance for each cosine.
- ``_sources`` has spatial filters that serve all cosines, and a variance for each pair of the two.
  That is what lets the Kalman model fall apart into scalar walks.
- ``_stationary`` has covariances over lags, for methods that work on samples and not on cosines.
- ``_toeplitz`` keeps the lags between channels too, and can be inverted.
"""
