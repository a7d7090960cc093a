"""What the tracker assumes before it sees data."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Priors:
    """The priors and levels of one fit. Times are in lengths of a component's window.

    The methods page gives each one's source, and ``benchmarks/sensitivity.py`` its effect.

    Attributes
    ----------
    width, width_sd : float
        The bump's median width, and the standard deviation of its logarithm.
    skew, skew_sd : float
        The mean and standard deviation of the logarithm of its fall over its rise.
    centre_sd : float
        The standard deviation of its centre around the average's peak.
    shift_jitter, amplitude_jitter : float
        The mode of each jitter's Rayleigh prior, as a share of the plausible range.
    no_drift : float
        The probability that the level does not change over trials.
    mobility : tuple of float
        Dirichlet counts for the stimulus-locked part staying, moving from the window on, and
        moving whole.
    sparsity : float
        The squared z-score from which a basis function enters the stimulus-locked part.
    bump_claim : float
        By how many sparsities that threshold rises for a function that looks just like a bump.
    slow_size, slow_size_sd : float
        The median size of the slow waves that the sparse fit leaves, as a share of the response's
        height, and the standard deviation of its logarithm.
    slow_length : float
        The width of their basis functions.
    gain_size, gain_size_sd : float
        The median standard deviation of the local gain, and that of its logarithm.
    gain_length : float
        The width of the local gain's basis functions.
    noise_floor : float
        The least noise power at any frequency, as a share of that in the component's band.
    band_dof, trial_dof : float
        Student-t degrees of freedom for the noise scale of one band, and of a whole trial.
    presence_level : float
        The chance that noise gives a peak a significant flank on one given side.
    least_shift_sd, least_amplitude_sd : float
        The narrowest prior of a trial that is judged alone; the second is a share of the mean.
    """

    width: float = 0.18
    width_sd: float = 0.6
    skew: float = 0.1
    skew_sd: float = 0.35
    centre_sd: float = 0.1
    shift_jitter: float = 0.08
    amplitude_jitter: float = 0.13
    no_drift: float = 0.36
    mobility: tuple[float, float, float] = (0.5, 0.5, 0.5)
    sparsity: float = 2.5
    bump_claim: float = 3.0
    slow_size: float = 0.3
    slow_size_sd: float = 0.7
    slow_length: float = 0.2
    gain_size: float = 0.4
    gain_size_sd: float = 0.35
    gain_length: float = 0.2
    noise_floor: float = 0.03
    band_dof: float = 8.0
    trial_dof: float = 10.0
    presence_level: float = 0.13
    least_shift_sd: float = 0.08
    least_amplitude_sd: float = 0.3
