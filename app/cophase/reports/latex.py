"""A table of text as LaTeX that needs no package but booktabs."""

import re
import unicodedata
from collections.abc import Sequence

from cophase.sweeps.answer_tables import Table

_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "*": "{*}",
    "≈": r"\ensuremath{\approx}",
    "…": r"\dots{}",
    **{character: f"\\{character}" for character in "&%$#_{}"},
}
"""A row that began with `[` or `*` would be read as an argument of the line break before it."""
_GREEK = re.compile(r"GREEK SMALL LETTER (?!FINAL|OMICRON)(\w+)")
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)(?:e([-+]\d+))?")


def latex_table(table: Table, caption: str | None, label: str | None) -> str:
    """A `tabular` with its notes as comments, or with a caption a floating `table` that shows them."""
    used = [n for n in range(len(table.headings)) if any(row[n] for row in table.rows)] or [0]
    columns = "".join("lr"[n >= table.first_number] for n in used)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
    lines += [_line([escaped(table.headings[n]) for n in used]), r"\midrule"]
    for row in table.rows:
        words = [escaped(row[n]) for n in used if n < table.first_number]
        numbers = [_with_numbers(row[n]) for n in used if n >= table.first_number]
        lines.append(_line([*words, *numbers]))
    lines += [r"\bottomrule", r"\end{tabular}"]
    if caption is None and label is None:
        comments = [f"% {' '.join(text.split())}" for text in (table.title, *table.notes)]
        return "\n".join([*comments, *lines, ""])
    head = [r"\begin{table}", r"\centering", rf"\caption{{{escaped(caption or table.title)}}}"]
    if label:
        head.append(rf"\label{{{label}}}")
    notes = [rf"\par\smallskip{{\footnotesize {escaped(text)}\par}}" for text in table.notes]
    return "\n".join([*head, *lines, *notes, r"\end{table}", ""])


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""
    return "".join(map(_character, " ".join(text.split())))


def _character(character: str) -> str:
    if greek := _GREEK.fullmatch(unicodedata.name(character, "")):
        name = greek[1].lower().replace("lamda", "lambda")
        return rf"\ensuremath{{\{name}}}"
    if not character.isprintable():
        return "?"
    return _ESCAPES.get(character, character)


def _with_numbers(text: str) -> str:
    """A cell with its numbers set as mathematics, for true minus signs and powers of ten."""
    return " ".join(map(_word, text.split()))


def _word(word: str) -> str:
    number = _NUMBER.fullmatch(word)
    if not number:
        return escaped(word)
    if number[2]:
        return rf"${number[1]} \times 10^{{{int(number[2])}}}$"
    return f"${word}$"


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
