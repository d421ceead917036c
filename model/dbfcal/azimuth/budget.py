"""The azimuth ambiguity-to-signal ratio (AASR) that random channel errors leave, and its inverse.

AASR = error-free AASR + sensitivity x error variance (Queiroz de Almeida et al.).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize

from dbfcal.arrays import Floats
from dbfcal.azimuth.antenna import pattern_reach_hz, two_way_pattern
from dbfcal.azimuth.reconstruction import Filter, in_band, subband_frequencies_hz
from dbfcal.azimuth.system import AzimuthSystem
from dbfcal.errors import InputError

_BINS = 2048
_MAX_ALIASES = 1024


@dataclass(frozen=True, kw_only=True)
class ErrorSpread:
    """Errors that are independent from channel to channel, and of each other."""

    phase_range_deg: float = 0.0
    """The full width of a uniform phase error, of any size."""
    phase_sigma_deg: float = 0.0
    """The RMS of a small phase error, of any distribution."""
    amplitude_sigma: float = 0.0

    def __post_init__(self) -> None:
        limits = {"phase_range_deg": 360, "phase_sigma_deg": 180, "amplitude_sigma": 1}
        for name, most in limits.items():
            if not 0 <= getattr(self, name) <= most:
                raise InputError(f"{name} must be 0 to {most}, not {getattr(self, name):g}")

    @classmethod
    def of_residuals(
        cls, *, gain_db: float, phase_deg: float, delay_samples: float, occupancy: float = 1.0
    ) -> "ErrorSpread":
        """From RMS residuals. A delay is a phase ramp over the `occupancy` x fs that is in use."""
        ramp_deg = 360 * delay_samples * occupancy / math.sqrt(12)
        return cls(
            phase_sigma_deg=math.hypot(phase_deg, ramp_deg),
            amplitude_sigma=gain_db * math.log(10) / 20,
        )

    def plus_small(self, other: "ErrorSpread") -> "ErrorSpread":
        """With `other`'s RMS phase and amplitude errors added, as independent ones."""
        return replace(
            self,
            phase_sigma_deg=math.hypot(self.phase_sigma_deg, other.phase_sigma_deg),
            amplitude_sigma=math.hypot(self.amplitude_sigma, other.amplitude_sigma),
        )

    @property
    def variance(self) -> float:
        """The mean of `|channel's response - 1|^2`."""
        small = self.amplitude_sigma**2 + math.radians(self.phase_sigma_deg) ** 2
        return small + _uniform_phase_variance(self.phase_range_deg)


@dataclass(frozen=True, kw_only=True)
class Budget:
    """The defaults describe uniform sampling, with the whole reconstructed band processed."""

    error_free: float = 0.0
    """The AASR without channel errors, as a power ratio."""
    sensitivity: float = 1.0

    @classmethod
    def of_system(
        cls, system: AzimuthSystem, *, subbands: int | None = None, design: Filter = np.linalg.pinv
    ) -> "Budget":
        """For the system's antenna pattern and sampling, and a filter as in `reconstruct`."""
        wanted_hz = subband_frequencies_hz(system, (np.arange(_BINS) + 0.5) / _BINS, subbands)
        filters = design(system.steering(wanted_hz)) * in_band(system, wanted_hz)[..., None]
        beyond = math.ceil(pattern_reach_hz(system) / system.prf_hz)
        if 2 * beyond > _MAX_ALIASES:
            raise InputError(
                f"the antenna pattern spans over {_MAX_ALIASES} PRFs: check its lengths"
            )
        count = wanted_hz.shape[1]
        ideal = np.eye(count, count + 2 * beyond, beyond) * in_band(system, wanted_hz)[..., None]
        aliases_hz = wanted_hz[:, :1] + system.prf_hz * np.arange(-beyond, count + beyond)
        density = _power_density(system, aliases_hz)

        signal = np.sum(ideal * density[:, None])
        if signal == 0:
            raise InputError("doppler_bandwidth_hz is too small a share of prf_hz to evaluate")
        leaks = np.abs(filters @ system.steering(aliases_hz) - ideal) ** 2
        noise_gain = np.sum(np.abs(filters) ** 2, axis=(1, 2))
        return cls(
            error_free=float(np.sum(leaks * density[:, None]) / signal),
            sensitivity=float(noise_gain @ density.sum(axis=1) / signal),
        )

    def aasr(self, errors: ErrorSpread) -> float:
        """The expected AASR, as a power ratio."""
        return self.error_free + self.sensitivity * errors.variance

    def largest_variance(self, required: float) -> float | None:
        """The error variance at which the AASR reaches `required`; `None` if it starts above."""
        spare = required - self.error_free
        return spare / self.sensitivity if spare >= 0 else None

    def largest_errors(self, required: float) -> ErrorSpread | None:
        """The largest value of each kind of error that, alone, meets `required`."""
        variance = self.largest_variance(required)
        if variance is None:
            return None
        return ErrorSpread(
            phase_range_deg=phase_range_deg(variance),
            phase_sigma_deg=min(math.degrees(math.sqrt(variance)), 180),
            amplitude_sigma=min(math.sqrt(variance), 1),
        )


def phase_range_deg(variance: float) -> float:
    """The width of the uniform phase error that has this variance; 360 at most."""
    if variance >= _uniform_phase_variance(360):
        return 360.0
    return scipy.optimize.brentq(lambda width: _uniform_phase_variance(width) - variance, 0, 360)


def _uniform_phase_variance(width_deg: float) -> float:
    return 2 * (1 - float(np.sinc(width_deg / 360)))


def _power_density(system: AzimuthSystem, doppler_hz: Floats) -> Floats:
    density = two_way_pattern(system, doppler_hz) ** 2
    if system.wavelength_m is not None:
        # A target dwells longer on each hertz as the squint grows.
        seen = density > 0
        density[seen] /= system.squint_cosine(doppler_hz[seen]) ** 3
    return density
