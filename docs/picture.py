#!/usr/bin/env python3
"""Runs `gramtree view` in tmux, and draws its screen into view.svg beside this script.

usage: picture.py GRAMTREE
"""

import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Iterator
from xml.sax.saxutils import escape

DOCS: Path = Path(__file__).resolve().parent
DOCUMENT: str = "corpora/mame-gameboy.xml.gz"
KEYS: list[str] = [":", "//software[@name='gwatchua']/part", "Enter", "l", "K"]
COLUMNS: int = 110
ROWS: int = 22
CELL_WIDTH: float = 8.4
CELL_HEIGHT: int = 18
MARGIN: int = 12
INK: str = "#d8dee9"
PAPER: str = "#1e222a"
PALETTE: list[str] = [
    "#3b4252", "#e06c75", "#98c379", "#e5c07b", "#61afef", "#c678dd", "#56b6c2", INK, "#8a93a5",
]


@dataclass(frozen=True)
class Style:
    colour: str = INK
    is_dim: bool = False
    is_reversed: bool = False

    def after(self, parameters: str) -> "Style":
        """The style that one of the terminal's `ESC [ ... m` sequences leaves."""
        style: Style = self
        codes: Iterator[int] = (int(code or 0) for code in parameters.split(";"))
        for code in codes:
            if code == 0:
                style = Style()
            elif code in (2, 22):
                style = replace(style, is_dim=code == 2)
            elif code in (7, 27):
                style = replace(style, is_reversed=code == 7)
            elif code == 38 and next(codes) == 5:
                style = replace(style, colour=PALETTE[next(codes)])
            elif 30 <= code <= 39:
                style = replace(style, colour=INK if code == 39 else PALETTE[code - 30])
        return style


def capture(gramtree: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:

        def tmux(*words: str) -> str:
            command: list[str] = ["tmux", "-u", "-f", "/dev/null", "-S", f"{folder}/socket", *words]
            return subprocess.run(command, check=True, capture_output=True, text=True).stdout

        size: list[str] = ["-x", str(COLUMNS), "-y", str(ROWS)]
        view: list[str] = ["env", "-u", "NO_COLOR", str(gramtree), "view", DOCUMENT]
        tmux("new-session", "-d", "-c", str(DOCS.parent), *size, *view)
        try:
            for key in KEYS:
                time.sleep(0.5)
                tmux("send-keys", key)
            time.sleep(1)
            return tmux("capture-pane", "-p", "-e", "-N")
        finally:
            tmux("kill-server")


def shapes(text: str, column: int, row: int, style: Style) -> Iterator[str]:
    x: float = MARGIN + column * CELL_WIDTH
    y: int = MARGIN + row * CELL_HEIGHT
    if style.is_reversed:
        size: str = f'width="{len(text) * CELL_WIDTH + 0.5:.1f}" height="{CELL_HEIGHT}"'
        yield f'<rect x="{x:.1f}" y="{y}" {size} fill="{style.colour}"/>'
    fill: str = PAPER if style.is_reversed else PALETTE[8] if style.is_dim else style.colour
    # Each word is placed and stretched, so that the columns hold in any font. None may be wide.
    for word in re.finditer(r"\S+", text):
        place: str = f'x="{x + word.start() * CELL_WIDTH:.1f}" y="{y + CELL_HEIGHT - 4}"'
        length: str = f'textLength="{len(word[0]) * CELL_WIDTH:.1f}"'
        yield f'<text {place} {length} fill="{fill}">{escape(word[0])}</text>'


def drawing(screen: str) -> Iterator[str]:
    size: str = f'width="{COLUMNS * CELL_WIDTH + 2 * MARGIN:.0f}" height="{ROWS * CELL_HEIGHT + 2 * MARGIN}"'
    font: str = 'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="14"'
    yield f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>'
    yield f'<rect {size} rx="6" fill="{PAPER}"/>'
    style: Style = Style()
    for row, line in enumerate(screen.splitlines()):
        column: int = 0
        for parameters, text in re.findall(r"\x1b\[([\d;]*)m|([^\x1b]+)", line):
            if text:
                yield from shapes(text, column, row, style)
                column += len(text)
            else:
                style = style.after(parameters)
    yield "</svg>\n"


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    (DOCS / "view.svg").write_text("\n".join(drawing(capture(Path(sys.argv[1]).resolve()))), "utf-8")
