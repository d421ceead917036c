"""The compressed pulses of all channels and of their sum, before and after correction."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dbfcal import Calibration
from dbfcal.diagnostics.diagnosis import Diagnosis
from dbfcal_cli.plots.channel_colors import ChannelColors

_FLOOR_DB = -30
_SUM: dict[str, Any] = {"color": "black", "linewidth": 1.6}
_FAILED: dict[str, Any] = {"color": "0.55", "linewidth": 0.8, "linestyle": "--"}


def pulses_figure(diagnosis: Diagnosis, calibration: Calibration) -> Figure:
    colors = ChannelColors([each.index for each in calibration.channels])
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    stages = {"Before": diagnosis.before, "After": diagnosis.after}
    top = 0.0
    for axes, (title, pulses) in zip(
        figure.subplots(1, 2, sharey=True), stages.items(), strict=True
    ):
        for channel, levels in zip(calibration.channels, pulses.channels_db, strict=True):
            style = {"color": colors[channel.index], "linewidth": 0.8} if channel.ok else _FAILED
            axes.plot(pulses.delay_samples, levels, **style)
        top = max(top, pulses.channels_db.max())
        if pulses.sum_db is not None:
            axes.plot(pulses.delay_samples, pulses.sum_db, **_SUM)
            top = max(top, pulses.sum_db.max())
        axes.set(title=title, xlabel="Delay (samples)", xlim=pulses.delay_samples[[0, -1]])
        axes.grid(alpha=0.25)
    quantity = "Compressed pulse" if diagnosis.pulse_known else "Correlation"
    figure.axes[0].set(ylabel=f"{quantity} (dB)", ylim=(_FLOOR_DB, top + 3))
    passed = [each.ok for each in calibration.channels]
    entries = [("Sum", _SUM, any(passed)), ("Failed", _FAILED, not all(passed))]
    figure.axes[1].legend(
        handles=[Line2D([], [], label=label, **style) for label, style, shown in entries if shown],
        loc="upper right",
    )
    colors.add_key(figure)
    return figure
