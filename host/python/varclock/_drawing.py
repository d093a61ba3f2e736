"""The library's figures, drawn with Matplotlib."""

import base64
import html
import io
from typing import Any

import numpy as np

# In the order of the library's Colour and Style.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
LINE, DASHED, DOTTED, THIN, POINTS, DOTS, IMAGE = range(7)
_STYLES: tuple[dict[str, Any], ...] = (
    {"lw": 1.8},
    {"ls": "--"},
    {"ls": ":"},
    {"lw": 0.9},
    {"ls": "", "marker": "o", "ms": 3.5},
    {"ls": "", "marker": ".", "ms": 1.5, "mew": 0},
)


def series(label: str, style: int, colour: int, x: Any, y: Any) -> tuple[Any, ...]:
    return label, style, colour, x, y, (), (), ()


def panel(x: str, y: str, curves: list[tuple[Any, ...]], log_x: bool = False) -> tuple[Any, ...]:
    return "", (x, log_x, None), (y, False, None), curves, True, (), ""


def _text(words: str) -> str:
    return words.replace("$", r"\$")  # a column's name is no formula


def _draw_series(axes: Any, one: tuple[Any, ...], log: bool, colour_label: str) -> None:
    label, style, colour, x, y, low, high, z = one
    if style == IMAGE:
        shape = -1, len(set(x))
        mesh = axes.pcolormesh(*(np.reshape(part, shape) for part in (x, y, z)), shading="nearest")
        axes.figure.colorbar(mesh, ax=axes, label=colour_label)
        return
    axes.plot(
        x,
        np.where(np.greater(y, 0), y, np.nan) if log else y,
        color=_COLOURS[colour],
        label=_text(label),
        **_STYLES[style],
    )
    if len(low) and style == POINTS:
        axes.vlines(x, low, high, color=_COLOURS[colour])
    elif len(low):
        axes.fill_between(x, low, high, color=_COLOURS[colour], alpha=0.2, lw=0)


def draw(figure: dict[str, Any]) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need Matplotlib: pip install matplotlib") from error
    columns = max(1, min(figure["columns"], len(figure["panels"])))
    rows = -(-len(figure["panels"]) // columns)
    scale = 0.6 if min(rows, columns) > 3 else 1
    drawn = pyplot.figure(
        figsize=(max(6.0, 4.2 * scale * columns), 3.3 * scale * rows + 0.3), layout="constrained"
    )
    drawn.suptitle(_text(figure["title"]))
    for number, (title, x, y, curves, has_legend, markers, colour_label) in enumerate(figure["panels"]):
        if not curves:
            continue
        axes = drawn.add_subplot(rows, columns, number + 1, title=_text(title))
        for one in curves:
            _draw_series(axes, one, y[1], colour_label)
        for name, (label, log, limits) in (("x", x), ("y", y)):
            axes.set(**{f"{name}label": _text(label), f"{name}scale": "log" if log else "linear"})
            if limits:
                axes.set(**{f"{name}lim": limits})
        for place, _ in markers:
            axes.axvline(place, color=_COLOURS[-1], ls=":")
        if has_legend and axes.get_legend_handles_labels()[0]:
            # An image may be dark behind the text.
            axes.legend(frameon=any(style == IMAGE for _, style, *_ in curves), fontsize="small")
    return drawn


class Drawn:
    """A result that shows its picture in a notebook, if Matplotlib is there."""

    def _figure(self) -> dict[str, Any]:
        raise NotImplementedError

    def plot(self) -> Any:
        """Draw it, and return the Matplotlib figure."""
        return draw(self._figure())

    def _repr_html_(self) -> str | None:
        try:
            from matplotlib import pyplot
        except ImportError:
            return None
        figure, image = self.plot(), io.BytesIO()
        figure.savefig(image, format="png", dpi=80)
        pyplot.close(figure)
        encoded = base64.b64encode(image.getvalue()).decode()
        return f'<pre>{html.escape(repr(self))}</pre><img src="data:image/png;base64,{encoded}">'
