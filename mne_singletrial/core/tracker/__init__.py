"""The array code behind ComponentTracker. docs/methods/component_tracker.md has the equations.

The parts of the model: ``_reduction`` (of a trial to few numbers), ``_bump`` (a component's
own wave), ``_locked`` (the rest of the response), ``_warp`` (how that moves), ``_gain`` (how its
parts vary in size) and ``_chain`` (change over trials). ``_priors`` and ``_model`` hold what is
assumed and what is learned.

Inference: ``_infer`` has one trial's posterior, on the grids of ``_search``, and ``_pooling`` what
trials tell each other, if need be from a ``_sketch``. ``_component`` holds one component's beliefs,
as ``_waves``, and ``_state`` those of a condition; ``_products`` makes their likelihood. Their
arrays have the trial as the last axis.

``_fit`` starts from the peak that ``_presence`` finds, repeats the ``_updates`` and ends in
``_finish``. ``_learn`` runs it with and without labels, and ``_track`` applies the result.
``_peak`` (from ``_draws``), ``_mean`` and ``_unpooled`` give the columns, ``_waveforms`` the
estimated trials, and ``_check`` holds them against the average. In a study, a ``_guide`` brings in
what the other people teach. A difference wave brings a ``_subtraction``, and ``_difference`` does
what it needs after the fit.
"""
