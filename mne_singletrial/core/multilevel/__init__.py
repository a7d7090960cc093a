"""Regression on the trials of one person or many, each with a level that drifts.

- ``_series``: one person's trials, freed of their level, and the model of that person alone;
- ``_people``: the effects over people, with errors that need no correct model of their variance;
- ``_algebra``: what can be estimated, and how.
"""
