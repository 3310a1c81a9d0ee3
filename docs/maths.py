"""A MkDocs hook that turns `math` blocks into MathML, so that the site needs no script and no network."""

import re

from latex2mathml.converter import convert

_BLOCK = re.compile(r"^( *)```math\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def on_page_markdown(markdown: str, **context: object) -> str:
    def as_mathml(block: re.Match[str]) -> str:
        formula = convert(" ".join(block[2].split()), display="block")
        return f'{block[1]}<div style="overflow-x: auto; padding: .4em 0; font-size: 1.15em">{formula}</div>'

    return _BLOCK.sub(as_mathml, markdown)
