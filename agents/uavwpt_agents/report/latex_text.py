"""Any text as LaTeX that pdfLaTeX sets with no package."""

import re
import unicodedata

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
