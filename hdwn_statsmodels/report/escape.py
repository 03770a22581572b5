"""Keep users' series names plain text in every output format."""

import html
import re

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
)


def one_line(text: str) -> str:
    """Replace line breaks and other control characters by spaces."""
    return "".join(character if character.isprintable() else " " for character in text)


def for_html(text: str) -> str:
    # Notebooks hand HTML to MathJax, which typesets $...$ and \(...\) except in <code>.
    return re.sub(r"\S*[$\\]\S*", r"<code>\g<0></code>", html.escape(text, quote=False))


def for_latex(text: str) -> str:
    return text.translate(_LATEX)


def for_csv(text: str) -> str:
    """Stop a spreadsheet from reading a cell as a formula.

    A spreadsheet set to split at semicolons would start a cell after each one.
    """
    if re.fullmatch(r"-?[\d.]+(e[+-]?\d+)?", text):
        return text
    return re.sub(r"(^|;)(\s*[=+\-@])", r"\1'\2", text)
