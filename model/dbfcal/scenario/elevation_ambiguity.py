"""The range-ambiguity level of a scene, which shows what a correction is worth."""

import numpy as np

from dbfcal.arrays import Complex, Floats
from dbfcal.elevation import Block, ElevationSystem, beamform, compress
from dbfcal.scenario.elevation import ElevationScene


def error_free_ambiguity(scene: ElevationScene) -> Floats:
    """The near and far ambiguities' compressed peak powers in the beam, over their target's."""
    return _ratios(scene.point_echoes(), scene.system)


def ambiguity(scene: ElevationScene, track: list[Block] | None = None) -> Floats:
    """The same with the scene's errors, less a track's correction, averaged over its blocks."""
    ratios = []
    for first in scene.first_pulses:
        echoes = scene.point_echoes(first)
        if track is not None:
            echoes = next(each for each in track if first < each.pulse_slice.stop).correct(echoes)
        ratios.append(_ratios(echoes, scene.system))
    return np.mean(ratios, axis=0)


def _ratios(echoes: Complex, system: ElevationSystem) -> Floats:
    peaks = np.abs(compress(beamform(echoes, system), system)).max(axis=-1) ** 2
    return peaks[1:] / peaks[0]
