"""The tables compile with pdfLaTeX and booktabs alone, and fit the page, whatever their text."""

import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from uavwpt_agents.report import latex
from uavwpt_agents.results.table import HEADINGS, Grid

NAMES = [
    "ε-greedy",
    "PPO (γ=0.99, λ≤1)",
    "θ̂ x² Q₁ 𝜀 ℝ→∞ µW 5°",
    "Übung, señal, łódź, Şişli, việt",
    "метод 方法 🙂",
    "runs/" + "WMW_" * 20 + "/agent.npz",
    "reinforce (3 seeds, model-free, decentralised, may see the truth, unfinished, 300 failed)",
    "".join([*latex._MATHS, *latex._TEXT]),
]


@given(st.text())
def test_any_text_becomes_ascii_with_balanced_braces(text):
    written = re.sub(r"\\[{}]", "", latex.as_latex(text).replace(r"\textbackslash{}", ""))
    assert written.isascii() and written.count("{") == written.count("}")


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("ε≤γ", r"$\varepsilon$$\leq$$\gamma$"),
        ("µ", r"$\mu$"),
        ("x²", r"x\textsuperscript{2}"),
        ("θ̂", r"$\hat{\theta}$"),
        ("é", r"\'{e}"),
        ("я", r"{\tiny[044F]}"),
    ],
)
def test_letters_and_signs_keep_their_meaning(text, written):
    assert latex.as_latex(text) == written


@pytest.mark.parametrize(("count", "pages"), [(1, 1), (36, 1), (45, 2), (105, 3)])
def test_a_table_that_outgrows_a_page_is_continued_with_its_notes(count, pages):
    names = [f"row{number}" for number in range(count)]
    text = latex.document([Grid("Leads", ["method"], [[name] for name in names], ["a caveat"])])
    assert re.findall(r"row\d+", text) == names and text.count(r"\begin{table}") == text.count("a caveat") == pages


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")
@pytest.mark.parametrize("options", ["10pt", "11pt", "12pt", "twocolumn"])
def test_pdflatex_sets_every_kind_of_table_within_the_page(options, tmp_path):
    numbers = [">0.9999", "0.9999–1.0000", ">0.9999", "0.9999–1.0000", ">0.9999", "1234.5 ms"]
    suites = [f"plane-fleet (max_speed={speed}, uavs=2, validation)" for speed in range(6)]
    notes = [f"{name} is a note. " * 3 for name in NAMES] * 3
    grids = [
        Grid(NAMES[5], list(HEADINGS), [[name, *numbers] for name in NAMES[:-1]] * 6, notes),
        Grid("Summary", ["method", *suites], [[name, *[">0.999*†‡§"] * 6] for name in NAMES[:-1]]),
        Grid("Summary", ["method", *suites[:3]], [[name, *[">0.999 [0.999, 1.000]*§"] * 3] for name in NAMES[:-1]]),
        Grid("Leads", ["method", "over", "lead"], [[name, name, "−0.027 [−0.069, +0.022]"] for name in NAMES], (), 2),
    ]
    (tmp_path / "tables.tex").write_text(latex.document(grids), "ascii")
    paper = rf"\documentclass[{options}]{{article}}"
    paper += r"\usepackage{booktabs}\begin{document}A\input{tables}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, input=b"")
    log = done.stdout.decode("latin-1")
    assert done.returncode == 0 and not re.findall(r"Overfull.*|Float too large.*|Missing character.*", log), log[
        -2000:
    ]
