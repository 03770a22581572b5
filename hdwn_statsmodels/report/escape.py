"""Keep users' series names plain text in every output format."""

import html
import re
import unicodedata

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
    }
    | {
        symbol: rf"\ensuremath{{{code}}}"
        for symbol, code in zip(
            "\N{MINUS SIGN}\N{INCREMENT}≤≥≈∞√∑",
            ["-", r"\Delta", r"\le", r"\ge", r"\approx", r"\infty", r"\surd", r"\sum"],
            strict=True,
        )
    }
)
# pdflatex prints these as they are, as it does a Latin letter with one of these accents.
_PRINTABLE = "ßæÆœŒøØłŁ£€¥§°±×÷µ²³¹½–—‘’“”…→"  # noqa: RUF001
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
# The Greek letters that differ from Latin ones, and so have a command.
_GREEK = re.compile(
    "GREEK (SMALL LETTER (?!OMICRON|FINAL)[A-Z]+|CAPITAL LETTER "
    "(GAMMA|DELTA|THETA|LAMDA|XI|PI|SIGMA|UPSILON|PHI|PSI|OMEGA))"
)


def one_line(text: str) -> str:
    """Replace line breaks and other control characters by spaces."""
    return "".join(character if character.isprintable() else " " for character in text)


def for_html(text: str) -> str:
    # Notebooks hand HTML to MathJax, which typesets $...$ and \(...\) except in <code>.
    return re.sub(r"\S*[$\\]\S*", r"<code>\g<0></code>", html.escape(text, quote=False))


def _beyond_ascii(match: re.Match[str]) -> str:
    """A character that pdflatex lacks is named by its code point there, and XeLaTeX prints it."""
    character, name = match[0], unicodedata.name(match[0], "")
    if _GREEK.fullmatch(name):
        command = name.split()[-1].replace("LAMDA", "LAMBDA").lower()
        return rf"\ensuremath{{\{command.title() if character.isupper() else command}}}"
    parts = unicodedata.normalize("NFD", character)
    is_latin = len(parts) == 2 and parts[0].isascii() and parts[1] in _ACCENTS
    if character in _PRINTABLE or (is_latin and ord(character) < 0x180):
        return character
    return rf"\ifdefined\Umathcode {character}\else {{[}}U+{ord(character):04X}{{]}}\fi{{}}"


def for_latex(text: str) -> str:
    escaped = unicodedata.normalize("NFC", text).translate(_LATEX)
    return re.sub(r"[^\x00-\x7f]", _beyond_ascii, escaped)


def for_csv(text: str) -> str:
    """Stop a spreadsheet from reading a cell as a formula.

    A spreadsheet set to split at semicolons would start a cell after each one.
    """
    if re.fullmatch(r"-?[\d.]+(e[+-]?\d+)?", text):
        return text
    return re.sub(r"(^|;)(\s*[=+\-@])", r"\1'\2", text)
