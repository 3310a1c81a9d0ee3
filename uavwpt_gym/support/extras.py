"""Optional dependencies."""

import importlib.util


def require(module: str, extra: str, purpose: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise ImportError(
            f"{purpose} needs {module.replace('_', '-')}; install the {extra} extra, uavwpt-gym[{extra}]: "
            f"in the checkout, run pip install '.[{extra}]'"
        )
