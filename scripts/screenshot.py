#!/usr/bin/env python3
"""Remakes the README's screenshot: runs the demo in tmux, and draws its screen as SVG.

Needs tmux, and a build from `cargo build --release`.
"""

import argparse
import html
import re
import subprocess
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

ROOT: Path = Path(__file__).resolve().parent.parent
CELL_WIDTH: float = 8.4
CELL_HEIGHT: int = 17
MARGIN: int = 10


@dataclass(frozen=True)
class Theme:
    paper: str
    ink: str
    colours: tuple[str, ...]


DARK: Theme = Theme("#16181d", "#d5d9e0", tuple("#000 #f0717a #98c379 #e5c07b #61afef #c678dd #56b6c2 #d5d9e0".split()))
LIGHT: Theme = Theme("#ffffff", "#202020", tuple("#000 #c01c28 #1c7a3a #9a6a00 #12488b #a347ba #0e7f8f #d0cfcc".split()))


@dataclass(frozen=True)
class Pen:
    ink: int | None = None
    paper: int | None = None
    bold: bool = False
    dim: bool = False
    reverse: bool = False


def with_codes(pen: Pen, codes: list[int]) -> Pen:
    while codes:
        code = codes.pop(0)
        if code in (38, 48):
            colour, codes = codes[1] % 8, codes[2:]
            pen = replace(pen, ink=colour) if code == 38 else replace(pen, paper=colour)
        elif code == 0:
            pen = Pen()
        elif code in (1, 2, 22):
            pen = replace(pen, bold=code == 1 or (code == 2 and pen.bold), dim=code == 2 or (code == 1 and pen.dim))
        elif code in (7, 27):
            pen = replace(pen, reverse=code == 7)
        elif code // 10 in (3, 9):
            pen = replace(pen, ink=None if code == 39 else code % 10)
        elif code // 10 in (4, 10):
            pen = replace(pen, paper=None if code == 49 else code % 10)
    return pen


def draw_run(text: str, column: int, row: int, pen: Pen, theme: Theme) -> str:
    ink = theme.ink if pen.ink is None else theme.colours[pen.ink]
    paper = theme.paper if pen.paper is None else theme.colours[pen.paper]
    if pen.reverse:
        ink, paper = paper, ink
    left, top, width = MARGIN + column * CELL_WIDTH, MARGIN + row * CELL_HEIGHT, len(text) * CELL_WIDTH
    shapes = ""
    if paper != theme.paper:
        shapes = f'<rect x="{left:.1f}" y="{top}" width="{width + 0.5:.1f}" height="{CELL_HEIGHT}" fill="{paper}"/>'
    style = ' font-weight="bold"' * pen.bold + ' opacity=".6"' * pen.dim
    # Each word is placed by itself, so that columns line up in any font.
    for word in re.finditer(r"\S+", text):
        place = f'x="{left + word.start() * CELL_WIDTH:.1f}" y="{top + 13}" textLength="{len(word[0]) * CELL_WIDTH:.1f}"'
        shapes += f'<text {place} fill="{ink}"{style}>{html.escape(word[0])}</text>'
    return shapes


def to_svg(screen: str, columns: int, rows: int, theme: Theme) -> str:
    width, height = round(columns * CELL_WIDTH) + 2 * MARGIN, rows * CELL_HEIGHT + 2 * MARGIN
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" height="{height}" '
        'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="13.95">',
        f'<rect width="100%" height="100%" rx="6" fill="{theme.paper}"/>',
    ]
    pen = Pen()
    for row, line in enumerate(screen.splitlines()):
        column, shapes = 0, ""
        for codes, text in re.findall(r"\x1b\[([\d;]*)m|([^\x1b]+)", line):
            if text:
                shapes += draw_run(text, column, row, pen, theme)
                column += len(text)
            else:
                pen = with_codes(pen, [int(code or 0) for code in codes.split(";")])
        lines.append(shapes)
    return "\n".join([*lines, "</svg>\n"])


def capture(program: Path, columns: int, rows: int, wait: float, keys: list[str]) -> str:
    with tempfile.TemporaryDirectory() as folder:
        tmux = ["tmux", "-u", "-f", "/dev/null", "-S", f"{folder}/socket"]
        subprocess.run([*tmux, "new-session", "-d", "-x", str(columns), "-y", str(rows), str(program), "demo"], check=True)
        try:
            time.sleep(wait)
            for key in keys:
                subprocess.run([*tmux, "send-keys", key], check=True)
                time.sleep(0.2)
            return subprocess.run([*tmux, "capture-pane", "-p", "-e", "-N"], check=True, capture_output=True).stdout.decode()
        finally:
            subprocess.run([*tmux, "kill-server"], check=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=ROOT / "target/release/tap485")
    parser.add_argument("--output", type=Path, default=ROOT / "docs/screenshot.svg")
    parser.add_argument("--size", default="118x30", help="columns x rows")
    parser.add_argument("--wait", type=float, default=9.0, help="seconds of the demo before the keys")
    parser.add_argument("--light", action="store_true", help="draw it as on a light terminal")
    parser.add_argument("keys", nargs="*", default=["g", "n", "n", "Down", "Down"], help="as tmux names them")
    arguments = parser.parse_args()
    columns, rows = (int(side) for side in arguments.size.split("x"))
    screen = capture(arguments.program, columns, rows, arguments.wait, arguments.keys)
    arguments.output.write_text(to_svg(screen, columns, rows, LIGHT if arguments.light else DARK), encoding="utf-8")


if __name__ == "__main__":
    main()
