"""The levels above a person's trials. docs/methods/group_tracker.md has the equations.

``_averages`` is all that leaves a person. ``_learn`` makes the group's model from everybody's, in
the terms of ``_basis``. ``_person`` is one person's posterior under what the others teach, and
``_guide`` turns that into what the tracker takes.
"""
