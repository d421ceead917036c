"""One colour for each channel, the same in every figure."""

from collections.abc import Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

_MOST_LABELS = 16


class ChannelColors:
    def __init__(self, numbers: Sequence[int]) -> None:
        self._numbers = sorted(numbers)
        count = len(numbers)
        self._colors = [
            colormaps["tab10"](k)
            if count <= 7
            else colormaps["turbo"](0.05 + 0.9 * k / (count - 1))
            for k in range(count)
        ]

    def __getitem__(self, number: int) -> Any:
        return self._colors[self._numbers.index(number)]

    def add_key(self, figure: Figure) -> None:
        count = len(self._numbers)
        scale = ScalarMappable(Normalize(-0.5, count - 0.5), ListedColormap(self._colors))
        key = figure.colorbar(scale, ax=figure.axes, label="Channel", aspect=30, pad=0.015)
        places = range(0, count, -(-count // _MOST_LABELS))
        key.set_ticks(places, labels=[str(self._numbers[k]) for k in places])
