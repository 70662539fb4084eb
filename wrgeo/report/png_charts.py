"""Plain charts as PNG files, drawn with Pillow.

Loading matplotlib and drawing two figures with it takes as long as all else in a small run.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

Point = tuple[float, float]
# Pillow does not smooth lines, so all is drawn this many times too large and then shrunk.
_SCALE = 2
_TEXT_PX, _TITLE_PX, _TICK_PX = 15, 18, 5
_CORNERS = {"square": (4, 0), "up": (3, 0), "diamond": (4, 45), "down": (3, 60), "circle": (20, 0)}


class Canvas:
    """Places are in pixels from the top left."""

    def __init__(self, width: int, height: int, title: str) -> None:
        self._image = Image.new("RGB", (width * _SCALE, height * _SCALE), "white")
        self._pen = ImageDraw.Draw(self._image)
        title = " ".join(title.split())
        fitting_px = _TITLE_PX * (width - 20) / max(_font(_TITLE_PX).getlength(title), 1)
        self._font = _font(_SCALE * max(8, min(_TITLE_PX, int(fitting_px))))
        self.text((width / 2, 22), title, "mm")
        self._font = _font(_SCALE * _TEXT_PX)

    def text(self, at: Point, text: str, anchor: str) -> None:
        self._pen.text(_scaled(at), text, "black", self._font, anchor)

    def upright_text(self, middle: Point, text: str) -> None:
        size = math.ceil(self._font.getlength(text)), 2 * _SCALE * _TEXT_PX
        mask = Image.new("L", size)
        ImageDraw.Draw(mask).text((0, size[1] / 2), text, 255, self._font, "lm")
        x, y = _scaled(middle)
        corner = round(x - size[1] / 2), round(y - size[0] / 2)
        self._image.paste("black", corner, mask.transpose(Image.Transpose.ROTATE_90))

    def line(self, points: Sequence[Point], colour: str = "black", width: int = 1) -> None:
        self._pen.line([_scaled(point) for point in points], colour, width * _SCALE)

    def mark(
        self, at: Point, shape: str, colour: str, radius: float = 5, *, is_filled: bool = False
    ) -> None:
        sides, turn = _CORNERS[shape]
        start = math.radians(turn + 90 + (180 / sides if sides % 2 == 0 else 0))
        angles = [start + 2 * math.pi * corner / sides for corner in range(sides + 1)]
        points = [(at[0] + radius * math.cos(a), at[1] - radius * math.sin(a)) for a in angles]
        if is_filled:
            self._pen.polygon([_scaled(point) for point in points], colour)
        self.line(points, colour)

    def save(self, path: Path) -> None:
        path.parent.mkdir(exist_ok=True)
        self._image.reduce(_SCALE).save(path, compress_level=1)


@dataclass(frozen=True)
class Panel:
    canvas: Canvas
    box: tuple[float, float, float, float]
    """Left, top, right and bottom."""
    x_limits: Point
    y_limits: Point

    def at(self, x: float, y: float) -> Point:
        left, top, right, bottom = self.box
        across, up = (
            (value - low) / (high - low)
            for value, (low, high) in [(x, self.x_limits), (y, self.y_limits)]
        )
        return left + across * (right - left), bottom - up * (bottom - top)

    def draw_axes(self, x_label: str, y_label: str) -> None:
        canvas, (left, top, right, bottom) = self.canvas, self.box
        canvas.line([(left, top), (left, bottom), (right, bottom)])
        for value, label in ticks(self.x_limits[1]).items():
            x, _ = self.at(value, 0)
            canvas.line([(x, bottom), (x, bottom + _TICK_PX)])
            canvas.text((x, bottom + 2 * _TICK_PX), label, "mt")
        for value, label in ticks(self.y_limits[1]).items():
            _, y = self.at(0, value)
            canvas.line([(left - _TICK_PX, y), (left, y)])
            canvas.text((left - 2 * _TICK_PX, y), label, "rm")
        canvas.text(((left + right) / 2, bottom + 40), x_label, "mm")
        canvas.upright_text((left - 70, (top + bottom) / 2), y_label)


def ticks(top: float) -> dict[float, str]:
    """Round values from 0 to `top`, with their labels.

    >>> list(ticks(104).values()), list(ticks(1.7e6).values())
    (['0', '20', '40', '60', '80', '100'], ['0', '500 k', '1 M', '1.5 M'])
    """
    power = 10.0 ** math.floor(math.log10(top / 6))
    step = next(power * factor for factor in (1, 2, 5, 10) if top / (power * factor) <= 6)
    labels = {}
    for value in (step * count for count in range(int(top / step + 1e-9) + 1)):
        thousands = min(int(math.log10(max(value, 1))) // 3, 4)
        labels[value] = f"{value / 1000**thousands:g} {' kMGT'[thousands]}".rstrip()
    return labels


def _scaled(point: Point) -> Point:
    return point[0] * _SCALE, point[1] * _SCALE


def _font(size_px: int) -> ImageFont.FreeTypeFont:
    """matplotlib's own, which has most alphabets and is the same on every machine."""
    spec = find_spec("matplotlib")
    assert spec and spec.origin
    path = Path(spec.origin).with_name("mpl-data") / "fonts" / "ttf" / "DejaVuSans.ttf"
    return ImageFont.truetype(path, size_px, layout_engine=ImageFont.Layout.BASIC)
