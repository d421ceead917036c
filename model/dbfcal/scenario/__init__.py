"""Synthetic captures with known errors. `elevation` and `azimuth` hold those scenes."""

from dbfcal.scenario.pulse import PulseScenario, PulseScene

__all__ = ["PulseScenario", "PulseScene"]
