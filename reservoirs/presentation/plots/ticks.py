"""Ticks whose labels stay apart, whatever size the layout gives their axis."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

from reservoirs.core.quantities.curves import Curve
from reservoirs.presentation.plots.fonts import ems

SIZE = 7.5  # points
_STEPS = [1, 2, 5, 10]


class Spaced(Locator):
    """Takes the first of its `choices` that has room."""

    gap = SIZE  # between labels side by side

    def choices(self, low: float, high: float) -> Iterable[Sequence[float]]:
        """The densest first."""
        raise NotImplementedError

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((vmin, vmax))
        last = list[float]()
        for choice in self.choices(low, high):
            slack = 1e-9 * (high - low)
            ticks = [tick for tick in choice if low - slack <= tick <= high + slack]
            if ticks and self.has_room(last := ticks):
                return ticks
        return last[:1]

    def has_room(self, ticks: list[float]) -> bool:
        axis = self.axis
        assert isinstance(axis, Axis)
        is_across = axis is axis.axes.xaxis
        box = axis.axes.bbox
        length = (box.width if is_across else box.height) * 72 / axis.axes.figure.dpi
        places, ends = (
            axis.get_transform().transform(np.array(one)) for one in (ticks, axis.get_view_interval())
        )
        gaps = np.abs(np.diff(places)) / np.ptp(ends) * length
        if not is_across:
            return bool((gaps >= 1.5 * SIZE).all())
        labels = axis.get_major_formatter().format_ticks(ticks)
        widths = np.array([SIZE * max(map(ems, label.split("\n"))) for label in labels])
        return bool((gaps >= (widths[1:] + widths[:-1]) / 2 + self.gap).all())


class Numbers(Spaced):
    def __init__(self, most: int = 6, whole: bool = False) -> None:
        self.most = most
        self.whole = whole

    def choices(self, low: float, high: float) -> Iterable[Sequence[float]]:
        steps = [1, 2, 3, 5, 10] if self.whole else _STEPS
        for bins in range(self.most, 0, -1):
            yield MaxNLocator(bins, steps=steps, integer=self.whole, min_n_ticks=1).tick_values(low, high)


class Decades(Numbers):
    """For a logarithmic axis. A short one gets round numbers between its powers of ten."""

    def choices(self, low: float, high: float) -> Iterable[Sequence[float]]:
        powers = np.arange(np.ceil(np.log10(low)), np.floor(np.log10(high)) + 1)
        if high < 10 * low:
            return super().choices(low, high)
        if len(powers) < 3:
            thirds = np.outer(10.0 ** np.append(powers[0] - 1, powers), [1, 2, 5]).ravel()
            return thirds.tolist(), (10.0**powers).tolist()
        return ((10.0 ** powers[::stride]).tolist() for stride in range(1, len(powers)))


class _Places(Spaced):
    gap = 2.0

    def __init__(self, count: int) -> None:
        self.count = count

    def choices(self, low: float, high: float) -> Iterable[Sequence[float]]:
        return (range(0, self.count, stride) for stride in range(1, self.count + 1))


def label_places(axis: Axis, labels: Sequence[str]) -> None:
    """At 0, 1, 2 and so on; at every second or third, if there is no room for all."""
    axis.set_major_locator(_Places(len(labels)))
    axis.set_major_formatter(FuncFormatter(lambda place, _: labels[round(place) % len(labels)]))


class Levels(Spaced):
    """Round levels, on an axis of storage. They crowd where the lake is narrow, and some are then left out."""

    def __init__(self, level: Curve) -> None:
        self.level = level

    def choices(self, low: float, high: float) -> Iterable[Sequence[float]]:
        lowest = float(self.level(low + 0.1 * (high - low)))
        highest = float(self.level(high))
        levels = np.asarray(MaxNLocator(6, steps=_STEPS).tick_values(lowest, highest))
        known = levels[(levels >= self.level.y[0]) & (levels <= highest)]
        kept: list[float] = []
        for storage in np.interp(known, self.level.y, self.level.x)[::-1].tolist():
            kept += [storage] * self.has_room([*kept[-1:], storage])
        yield kept
