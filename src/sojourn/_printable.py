"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """Text with control codes, line breaks and changes of direction spelled out as escapes."""
    return "".join(it if it.isprintable() else ascii(it)[1:-1] for it in text)


def shortened(text: object, most: int) -> str:
    """Printable text of at most `most` characters. Names often differ only at their ends."""
    whole, tail = printable(str(text)), most // 3
    return whole if len(whole) <= most else f"{whole[: most - tail - 1]}…{whole[-tail:]}"
