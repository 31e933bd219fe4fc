"""Tables and paragraphs that fit a terminal of 80 columns, whatever the ids in them hold."""

from collections.abc import Mapping, Sequence

from rich.cells import cell_len, chop_cells

WIDTH = 80

_SPACE = "  "
_NARROWEST = 12
"""A column of text is never cut to less than this."""


def one_line(text: str) -> str:
    """The text with newlines and other control characters as escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def paragraph(text: str, indent: int = 0) -> str:
    """Break text at spaces only, so that a flag stays whole. Its own lines stay apart.

    Args:
        indent: Spaces before each line that a break starts.
    """
    lines = []
    for given in text.split("\n"):
        line = None
        for word in one_line(given).split(" "):
            for piece in chop_cells(word, WIDTH - indent) or [""]:
                if line is not None and cell_len(line) + 1 + cell_len(piece) > WIDTH:
                    lines.append(line.rstrip())
                    line = " " * indent + piece
                else:
                    line = piece if line is None else f"{line} {piece}"
        lines.append(line or "")
    return "\n".join(lines)


def labelled(figures: Mapping[str, str]) -> str:
    """A line a figure, after its name; a long one runs on below itself."""
    indent = max(map(cell_len, figures)) + len(_SPACE)
    return "\n".join(
        paragraph(_padded(name, indent, True) + text, indent) for name, text in figures.items()
    )


def text_table(heads: Sequence[str], rows: Sequence[Sequence[str]], left: int) -> str:
    """The first `left` columns are text; the rest are figures, which are never cut.

    A table that is too wide has its heads broken into lines, then its long text cut in the middle,
    and then its figures set in several blocks, each of which repeats the text.
    """
    heads = [one_line(head) for head in heads]
    body = [[one_line(text) for text in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(heads, *body, strict=True)]
    least = [
        max([min(cell_len(word), 2 * _NARROWEST) for word in head.split()] or [0]) for head in heads
    ]
    for row in body:
        least = [max(width, cell_len(text)) for width, text in zip(least, row, strict=True)]
    for place in sorted(range(len(heads)), key=lambda place: least[place] - widths[place]):
        if _total(widths) > WIDTH:
            widths[place] = least[place]

    shortest = [min(width, _NARROWEST) for width in widths[:left]]
    beside = widths[left:]
    if _total(shortest + beside) > WIDTH:  # Blocks are needed anyway, so the text can stay longer.
        beside = sorted(beside)[-2:]
    while left and _total(widths[:left] + beside) > WIDTH and max(widths[:left]) > _NARROWEST // 2:
        widths[widths.index(max(widths[:left]))] -= 1

    blocks = [list(range(left))]
    for place in range(left, len(heads)):
        if len(blocks[-1]) > left and _total([widths[p] for p in [*blocks[-1], place]]) > WIDTH:
            blocks.append(list(range(left)))
        blocks[-1].append(place)
    lines = [*_head_lines(heads, widths), *body]
    return "\n\n".join(
        "\n".join(
            text
            for line in lines
            if (text := _SPACE.join(_padded(line[p], widths[p], p < left) for p in block).rstrip())
        )
        for block in blocks
    )


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + len(_SPACE) * (len(widths) - 1)


def _head_lines(heads: Sequence[str], widths: Sequence[int]) -> list[list[str]]:
    """Each head broken to its width, and standing on the last line."""
    broken = []
    for head, width in zip(heads, widths, strict=True):
        lines: list[str] = []
        for word in head.split():
            if lines and cell_len(f"{lines[-1]} {word}") <= width:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
        broken.append(lines)
    height = max(map(len, broken))
    return [
        [each[row] if -row <= len(each) else "" for each in broken] for row in range(-height, 0)
    ]


def _padded(text: str, width: int, is_left: bool) -> str:
    """Text of exactly this width. Long ids differ at either end, so the middle gives way."""
    if cell_len(text) > width:
        tail = chop_cells(text[::-1], max((width - 2) // 2, 2))[0][::-1]
        text = chop_cells(text, max(width - 2 - cell_len(tail), 2))[0] + ".." + tail
    gap = " " * (width - cell_len(text))
    return text + gap if is_left else gap + text
