"""GroupTracker. ``_summary`` is the first pass over a person and ``_subject`` the second.

``_levels`` learns the group between the two, ``_passes`` runs them, and ``_tracker`` is the class.
"""
