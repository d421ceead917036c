"""Scan-on-receive: a beam that follows the echo along the range line.

The order is the gateware's: each channel's delay first, then its time-varying weight. The paper
weights first. Its order gives the same output if channel k takes the weight of sample
`n - steering_delays_samples()[k]` at sample n.
"""

import numpy as np

from dbfcal.arrays import Complex
from dbfcal.elevation.shift import advance
from dbfcal.elevation.system import ElevationSystem


def steering_weights(system: ElevationSystem) -> Complex:
    """The weight of each channel at each sample, as (channels, samples)."""
    step = system.phase_step_turns(np.arange(system.line_samples))
    return np.exp(-2j * np.pi * np.outer(np.arange(system.channels), step))


def beamform(lines: Complex, system: ElevationSystem | None, *, delays: bool = True) -> Complex:
    """Sum (channels, pulses, samples) to (pulses, samples), or (channels, samples) to one line.

    Without `delays` only the weights act, and a long pulse loses its ends. With no `system` the
    echo is common to all channels, and they are summed as they are.
    """
    if system is None:
        return lines.sum(axis=0)
    system.check_capture(lines.shape)
    if delays:
        lines = advance(lines, system.steering_delays_samples())
    weights = steering_weights(system).astype(np.result_type(lines, np.complex64))
    return np.einsum("k...n,kn->...n", lines, weights)
