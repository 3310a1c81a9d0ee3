"""Functions that users pass in."""

from collections.abc import Callable

from gymnasium.envs.registration import load_env_creator


def named_function(keyword: str, given: object, what: str) -> Callable[..., object]:
    """A user's function, from itself or from its "module:name"."""
    try:
        function = load_env_creator(given) if isinstance(given, str) and is_a_name(given) else given
    except (ImportError, AttributeError, SyntaxError) as error:
        raise ValueError(f"{keyword} {given!r} cannot be loaded: {error}") from error
    if not callable(function):
        raise ValueError(f"{keyword} must be {what}, or its 'module:name'; got {given!r:.60}")
    return function


def is_a_name(text: str) -> bool:
    module, _, name = text.partition(":")
    return all(module.split(".")) and name.isidentifier()
