"""Turns a `math` block into MathML, so that the site needs no script and no network."""

from latex2mathml.converter import convert
from pymdownx.superfences import SuperFencesException


def as_mathml(source: str, *fence: object, **attributes: object) -> str:
    try:
        formula = convert(" ".join(source.split()), display="block")
    except Exception as error:
        # With any other exception, the build goes on and shows the block as code.
        raise SuperFencesException(f"cannot convert the formula {source!r}") from error
    return f'<div style="overflow-x: auto; padding: .4em 0; font-size: 1.15em">{formula}</div>'
