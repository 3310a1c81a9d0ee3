"""GDAL turns each sign in the name of a KML attribute into `_`, which would make watts of `drain (µW)`.

So the names of batteries' attributes pass through it in hexadecimal.
"""

import html
import re

from uavwpt_gym.sites.batteries import meaning_of

_MARK = "uavwptHex"
_NAME = re.compile(r"""(<(?:\w+:)?(?:Data|SimpleData|SimpleField)\s[^<>]{0,200}?\bname\s*=\s*)("[^"<]*"|'[^'<]*')""")


def protected(kml: str) -> str:
    return _NAME.sub(_in_hexadecimal, kml)


def restored(name: str) -> str:
    found = re.fullmatch(_MARK + "((?:[0-9a-f]{2})+)", name)
    return bytes.fromhex(found[1]).decode(errors="replace") if found else name


def _in_hexadecimal(found: re.Match[str]) -> str:
    before, quoted = found.groups()
    name = html.unescape(quoted[1:-1])
    return f'{before}"{_MARK}{name.encode().hex()}"' if meaning_of(name) else found[0]
