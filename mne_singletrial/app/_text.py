"""Decoding the text files that labs have, and wording numbers for messages."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, code_page: str = "cp1252") -> tuple[str, bool]:
    """Decode a text file, with Unix line ends.

    Returns the text, and whether it was not Unicode, so that ``code_page`` had to be assumed.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content.count(0) > len(content) // 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text, assumed = content.decode(encoding), False
    except UnicodeDecodeError:
        text = content.decode(encoding, errors="replace")
        # One stray byte does not make the rest any less Unicode.
        if 2 * text.count("\ufffd") >= sum(not letter.isascii() for letter in text):
            text = content.removeprefix(codecs.BOM_UTF8).decode(code_page, errors="replace")
        assumed = True
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), assumed


def p_value(value: float) -> str:
    """Say 'p = 0.032' or 'p < 0.001', so that no line breaks within it."""
    words = "p < 0.001" if value < 0.001 else f"p = {value:.{3 if value < 0.1 else 2}f}"
    return words.replace(" ", "\N{NO-BREAK SPACE}")


def count(number: int, noun: str) -> str:
    """Say '1 trial' or '2 trials'."""
    return f"{number} {noun}" + ("" if number == 1 else "s")
