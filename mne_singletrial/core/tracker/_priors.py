"""What the tracker assumes before it sees data."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Priors:
    """The priors and levels of one fit. Times are in lengths of a component's window.

    The methods page gives each one's source, and ``benchmarks/sensitivity.py`` its effect. Widths
    and sizes are log-normal: the value is the median, and ``_sd`` is that of the logarithm.
    """

    width: float = 0.18  # of the bump
    width_sd: float = 0.6
    skew: float = 0.1  # the mean logarithm of its fall over its rise
    skew_sd: float = 0.35
    centre_sd: float = 0.1  # of its centre, around the average's peak
    shift_jitter: float = 0.08  # the mode of a Rayleigh prior, as a share of the plausible range
    amplitude_jitter: float = 0.13
    no_drift: float = 0.36  # the probability that the level does not change over trials
    # Dirichlet counts for the locked part staying, moving from the window on, and moving whole.
    mobility: tuple[float, float, float] = (0.5, 0.5, 0.5)
    sparsity: float = 2.5  # the squared z-score from which a basis function enters the locked part
    bump_claim: float = 3.0  # sparsities that are added for a function that looks just like a bump
    # Of the slow waves that the sparse fit leaves, over the response's height.
    slow_size: float = 0.3
    slow_size_sd: float = 0.7
    slow_length: float = 0.2  # the width of their basis functions
    gain_size: float = 0.4  # the local gain's standard deviation
    gain_size_sd: float = 0.35
    gain_length: float = 0.2  # the width of its basis functions
    noise_floor: float = 0.03  # the least noise power, as a share of that in the component's band
    band_dof: float = 8.0  # Student-t degrees of freedom for the noise scale of one band
    trial_dof: float = 10.0  # and of a whole trial
    # The chance that noise gives a peak a significant flank on one side.
    presence_level: float = 0.13
    difference_level: float = 0.035  # that it matches a bump anywhere in a difference wave
    least_shift_sd: float = 0.08  # the narrowest prior of a trial that is judged alone
    least_amplitude_sd: float = 0.3  # likewise, as a share of the mean

    @property
    def dofs(self) -> tuple[float, float]:
        """The degrees of freedom of a trial's noise scale, and of a band's."""
        return self.trial_dof, self.band_dof
