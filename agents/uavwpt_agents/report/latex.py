"""Tables as LaTeX. Each fits the text block of the class article, with no package but booktabs.

Widths are in em. They are estimates that err on the wide side.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from math import ceil

from uavwpt_agents.results.table import Grid
from uavwpt_gym.support.text import one_line

_PAGE_WIDTH = 38.5
_COLUMN_WIDTH = 29.0  # in a paper with two columns. A wider table spans both
_GAP = 0.7  # between two columns
_LEAST_WIDTH = 4.0  # of a column whose heading is broken into lines
_PAGE_LINES = 40  # LaTeX does not break a table, so further lines would be lost below the page's edge
_RAGGED = 1.25  # by how much broken lines are longer in all than their text
_WIDTHS = {
    **dict.fromkeys(".,[]", 0.28),
    **dict.fromkeys(" :;'!il", 0.34),
    **dict.fromkeys("()fjt-", 0.39),
    **dict.fromkeys("0123456789–/*†‡§", 0.5),
    **dict.fromkeys("abcdeghknopqrsuvxyzµ", 0.57),
    **dict.fromkeys("mw%+−<>=", 0.84),
}
_WIDEST_KNOWN = 1.03
_WIDTH_OF_A_NUMBERED = 3.0  # a letter that is shown by its number

_TEXT = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # after a row's end, these would be taken for its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
    **dict(zip("–—‘’“”‐", ("--", "---", "`", "'", "``", "''", "-"), strict=True)),
}
_FOREIGN_LETTERS = "ß ss ø o Ø O æ ae Æ AE œ oe Œ OE ł l Ł L ı i"
_GREEK_AND_SIGNS = """
    α alpha β beta γ gamma δ delta ε varepsilon ϵ epsilon ζ zeta η eta θ theta ϑ vartheta ι iota κ kappa λ lambda
    μ mu ν nu ξ xi π pi ρ rho ς varsigma σ sigma τ tau υ upsilon φ varphi ϕ phi χ chi ψ psi ω omega
    Γ Gamma Δ Delta Θ Theta Λ Lambda Ξ Xi Π Pi Σ Sigma Υ Upsilon Φ Phi Ψ Psi Ω Omega
    × times ÷ div ± pm ∓ mp · cdot ⋅ cdot ∗ ast ∘ circ • bullet ★ star ⊕ oplus ⊗ otimes √ surd ∞ infty ∂ partial
    ∇ nabla ∆ Delta ∑ Sigma ∏ Pi ∫ smallint ≤ leq ≥ geq ≠ neq ≈ approx ≃ simeq ∼ sim ≡ equiv ∝ propto ≪ ll ≫ gg ∈ in
    ∉ notin ⊂ subset ⊆ subseteq ∪ cup ∩ cap ∅ emptyset ∀ forall ∃ exists ¬ neg ∧ wedge ∨ vee ⊥ perp ⊤ top ‖ Vert
    → to ← leftarrow ↔ leftrightarrow ↑ uparrow ↓ downarrow ⇒ Rightarrow ↦ mapsto ⟨ langle ⟩ rangle ℓ ell
"""


def document(grids: Iterable[Grid]) -> str:
    return "\n".join([r"% Needs \usepackage{booktabs}", *(table for grid in grids for table in _tables(grid))])


def _width(text: str) -> float:
    """Of one line."""
    return sum(map(_letter_width, letters_of(text)))


def _letter_width(letter: str) -> float:
    if letter in _WIDTHS:
        return _WIDTHS[letter]
    is_numbered = r"\tiny" in as_latex(letter)
    return _WIDTH_OF_A_NUMBERED * len(letter) if is_numbered else _WIDEST_KNOWN


def _lines(text: str, width: float) -> int:
    return 1 if _width(text) <= width else ceil(_RAGGED * _width(text) / width)


def _column_widths(grid: Grid) -> list[float]:
    """Numbers get the width that they need. Names and headings share what is left, first to keep their words whole."""
    columns = [list(map(_width, column)) for column in zip(grid.headings, *grid.rows, strict=True)]
    wanted = list(map(max, columns))
    least = [
        min(wanted[i], max([_LEAST_WIDTH, *(cells if i >= grid.name_columns else [])]))
        for i, (_, *cells) in enumerate(columns)
    ]
    words = [max(map(_width, " ".join(column).split(" "))) for column in zip(grid.headings, *grid.rows, strict=True)]
    return _widened(_widened(least, words), wanted)


def _widened(widths: list[float], goals: list[float]) -> list[float]:
    """As far as the page has room."""
    goals = list(map(max, widths, goals))
    spare = _PAGE_WIDTH - _GAP * (len(widths) - 1) - sum(widths)
    share = min(max(spare, 0.0) / (sum(goals) - sum(widths) or 1.0), 1.0)
    return [goal if share == 1 else own + share * (goal - own) for own, goal in zip(widths, goals, strict=True)]


def _tables(grid: Grid) -> Iterator[str]:
    """One for each page. Each has the notes, unless those need pages of their own."""
    widths = _column_widths(grid)
    is_wide = sum(widths) + _GAP * (len(widths) - 1) > _COLUMN_WIDTH
    text_width = _PAGE_WIDTH if is_wide else _COLUMN_WIDTH

    def height(row: Sequence[str]) -> int:
        return max(map(_lines, row, widths))

    room = _PAGE_LINES - height(grid.headings) - _lines(grid.title, text_width)
    note_lines = [_lines(note, text_width) for note in grid.notes]
    first_notes, *further_notes = _pages(note_lines, room // 2)
    row_pages = _pages(list(map(height, grid.rows)), room - sum(note_lines[first_notes]))
    parts = [(grid.rows[rows], grid.notes[first_notes]) for rows in row_pages]
    parts += [([], grid.notes[notes]) for notes in further_notes]
    for number, (rows, notes) in enumerate(parts):
        title = f"{grid.title} (continued)" if number else grid.title
        yield _table(grid._replace(title=title, rows=rows, notes=notes), widths, "table*" if is_wide else "table")


def _pages(heights: list[int], room: int) -> list[slice]:
    """The items of each page."""
    firsts = [0]
    for i in range(1, len(heights)):
        if sum(heights[firsts[-1] : i + 1]) > room:
            firsts.append(i)
    return list(map(slice, firsts, [*firsts[1:], len(heights)]))


def _table(grid: Grid, widths: list[float], environment: str) -> str:
    alignments = "l" * grid.name_columns + "r" * (len(widths) - grid.name_columns)

    def row(cells: Sequence[str], anchor: str = "t") -> str:
        return " & ".join(_cell(*cell, anchor) for cell in zip(cells, widths, alignments, strict=True)) + r" \\"

    tabular = [
        rf"\begin{{tabular}}{{@{{}}{alignments}@{{}}}}",
        r"\toprule",
        row(grid.headings, anchor="b"),
        r"\midrule",
        *map(row, grid.rows),
        r"\bottomrule",
        r"\end{tabular}\par",
    ]
    lines = [
        rf"\begin{{{environment}}}",
        r"\centering\sloppy",
        rf"\caption{{{_breakable(grid.title, _COLUMN_WIDTH / 2)}.}}",
        rf"\footnotesize\setlength{{\tabcolsep}}{{{_GAP / 2}em}}",
        *(tabular if grid.rows else []),
        *(rf"{{\raggedright {_breakable(note, _COLUMN_WIDTH / 2)}.\par}}" for note in grid.notes),
        rf"\end{{{environment}}}",
        "",
    ]
    return "\n".join(lines)


def _cell(text: str, width: float, alignment: str, anchor: str) -> str:
    """Text that is wider than its column is broken into lines."""
    if _width(text) <= width:
        return as_latex(one_line(text))
    ragged = r"\raggedright" if alignment == "l" else r"\raggedleft"
    return rf"\parbox[{anchor}]{{{width:.2f}em}}{{{ragged}\strut {_breakable(text, width)}\strut}}"


def _breakable(text: str, width: float) -> str:
    """A word that is wider than a line may break after any letter."""
    words = one_line(text).split(" ")
    return " ".join(
        as_latex(word) if _width(word) <= width else r"\allowbreak{}".join(map(as_latex, letters_of(word)))
        for word in words
    )


def _commands(listed: str) -> dict[str, str]:
    """From each letter in the list to the command whose name follows it."""
    words = listed.split()
    return {letter: "\\" + name for letter, name in zip(words[::2], words[1::2], strict=True)}


_TEXT |= {letter: command + "{}" for letter, command in _commands(_FOREIGN_LETTERS).items()}
_TEXT |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # Greek letters that look like Latin ones
_MATHS = _commands(_GREEK_AND_SIGNS)
_MATHS |= {"−": "-", "⁄": "/", "°": r"^\circ", "′": "'", "†": r"^\dagger", "‡": r"^\ddagger", "§": r"^\S"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_MATHS_ACCENTS = {"\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0307": "dot"}
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}


def letters_of(text: str) -> list[str]:
    """Each with the accents that follow it."""
    return re.findall(r"(?s).[\u0300-\u036f]*", unicodedata.normalize("NFC", text))


def as_latex(text: str) -> str:
    return "".join(map(_letter, letters_of(text)))


def _letter(letter: str) -> str:
    """One that the standard fonts lack is shown by its number, so that two names still differ."""
    if letter in _MATHS:
        return f"${_MATHS[letter]}$"
    if letter in _TEXT or letter.isascii():
        return _TEXT.get(letter, letter)
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if accents and base.isascii() and base.isalpha() and all(accent in _ACCENTS for accent in accents):
        inner = _letter("".join([base, *accents[:-1]]))
        return f"\\{_ACCENTS[accents[-1]]}{{{inner}}}"
    if len(accents) == 1 and base in _MATHS and accents[0] in _MATHS_ACCENTS:
        return f"$\\{_MATHS_ACCENTS[accents[0]]}{{{_MATHS[base]}}}$"
    plainer = unicodedata.normalize("NFKC", letter)
    if plainer != letter:
        script = _SCRIPTS.get(unicodedata.decomposition(letter[0]).partition(" ")[0])
        return f"{script}{{{as_latex(plainer)}}}" if script else as_latex(plainer)
    return "".join(f"{{\\tiny[{ord(char):04X}]}}" for char in letter)
