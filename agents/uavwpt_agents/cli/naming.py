"""The options that name policies, as NAME=SOURCE,SOURCE."""

import glob
import os


def _files(text: str) -> list[str]:
    """The sources in a list with commas, with wildcards expanded."""
    if os.path.exists(text):
        return [text]
    found = []
    for part in text.split(","):
        matches = sorted(glob.glob(part)) if glob.has_magic(part) and not os.path.exists(part) else [part]
        if not matches:
            raise ValueError(f"no file matches {part!r}")
        found += matches
    return found


def by_name(given: list[str] | None) -> dict[str, list[str]] | None:
    """Group NAME=SOURCE,SOURCE arguments. A repeat is no further seed."""
    groups: dict[str, list[str]] = {}
    for text in given or []:
        name, sources = _named(text)
        if name is None and "," in text and len(sources) > 1:
            raise ValueError(f"{text}: repeat the option to compare methods, or group one's seeds as NAME={text}")
        name = name or text
        groups[name] = list(dict.fromkeys([*groups.get(name, []), *sources]))
    return groups or None


def teams(given: list[str] | None, num_uavs: int) -> dict[str, list[list[str]]] | None:
    """Whole teams under one name are its training seeds. Parts of a team make up one."""
    groups: dict[str, list[list[str]]] = {}
    for text in given or []:
        name, sources = _named(text)
        groups.setdefault(name or text, []).append(sources)
    for name, parts in groups.items():
        if any(len(part) != num_uavs for part in parts):
            groups[name] = [[source for part in parts for source in part]]
    return groups or None


def _named(text: str) -> tuple[str | None, list[str]]:
    """Both a name and a path may have an = in them."""
    cuts = [i for i, char in enumerate(text) if char == "="]
    on_disk = (i for i in (-1, *cuts) if all(os.path.exists(p) or glob.glob(p) for p in text[i + 1 :].split(",")))
    cut = next(on_disk, cuts[-1] if cuts else -1)
    return text[:cut] if cut > 0 else None, _files(text[cut + 1 :])
