"""Where a figure is drawn, and what the user gets back."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from typing import Any, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rootlsq.errors import InputError
from rootlsq.writers.missing_characters import telling_of_missing
from rootlsq.writers.plots.style import BESIII, dress, styled

SomeAxes: TypeAlias = Axes | Sequence[Axes] | NDArray[np.object_]


@dataclass(frozen=True, eq=False)
class Drawing:
    """What a plot function drew. A notebook shows it as a picture.

    Attributes
    ----------
    figure
        Save it with ``figure.savefig``.
    axes
        The panels, in reading order.
    artists
        Lines, error bars, meshes and texts by their role, such as ``artists["curve"][0]``.
    """

    figure: Figure
    axes: tuple[Axes, ...]
    artists: Mapping[str, tuple[Any, ...]]

    def _repr_png_(self) -> bytes | None:
        # A notebook shows the figures of pyplot by itself.
        return self.figure._repr_png_() if isinstance(self.figure, StyledFigure) else None


class StyledFigure(Figure):
    """A figure that is in the style whenever it is drawn: ticks are made and fonts embedded only then."""

    def draw(self, renderer: RendererBase) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        picture = BytesIO()
        self.savefig(picture, format="png", dpi=BESIII["figure.dpi"])
        return picture.getvalue()


class Canvas:
    """The user's axes or a new figure, and the artists so far."""

    def __init__(self, given: SomeAxes | None) -> None:
        self.given = given is not None
        self.axes: list[Axes] = [] if given is None else list(np.ravel(np.asarray(given, dtype=object)))
        self._artists: dict[str, tuple[Any, ...]] = {}
        if not all(isinstance(ax, Axes) for ax in self.axes):
            raise InputError("Give matplotlib axes to draw on, or none for a new figure.")

    def panels(
        self, count: int, size: tuple[float, float], columns: int = 0, *, fitted: bool = True, **grid: Any
    ) -> list[Axes]:
        """The first of the user's axes, or else a new figure of `size`, whose margins may be `fitted`."""
        if self.given:
            if len(self.axes) < count:
                raise InputError(f"This figure needs {count} axes, but got {len(self.axes)}.")
            del self.axes[count:]
            for ax in self.axes:
                dress(ax)
        else:
            figure = StyledFigure(size, layout="constrained" if fitted else None)
            FigureCanvasAgg(figure)
            columns = columns or count
            cells = figure.add_gridspec(-(-count // columns), columns, **grid)
            self.axes = [figure.add_subplot(cells[place]) for place in range(count)]
        return self.axes

    def add(self, role: str, *artists: Any) -> None:
        if artists:
            self._artists[role] = self._artists.get(role, ()) + artists

    @property
    def figure(self) -> Figure:
        figure = self.axes[0].figure
        while not isinstance(figure, Figure):
            figure = figure.figure
        return figure

    def make_room(self, ax: Axes, highest: float, *written: Artist) -> None:
        """Raise the y axis until data up to `highest` stay below all that is `written` at its top."""
        if engine := self.figure.get_layout_engine():
            engine.execute(self.figure)
        frame, bottom = ax.get_window_extent(), ax.get_ylim()[0]
        free = min([frame.y1, *(artist.get_window_extent().y0 for artist in written)])
        share = max((free - frame.y0) / frame.height - 0.04, 0.25)
        is_log = ax.get_yscale() == "log"
        ax.set_ylim(
            bottom, bottom * (highest / bottom) ** (1 / share) if is_log else bottom + (highest - bottom) / share
        )

    def drawing(self) -> Drawing:
        return Drawing(self.figure, tuple(self.axes), dict(self._artists))


@contextmanager
def canvas_on(axes: SomeAxes | None) -> Iterator[Canvas]:
    """Draw in the style. On the user's axes, text takes the size that suits the user's figure."""
    with styled(keep_font_size=axes is not None), telling_of_missing():
        yield Canvas(axes)
