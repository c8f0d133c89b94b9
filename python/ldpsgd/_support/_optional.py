"""Optional packages, imported on first use."""

import importlib
from types import ModuleType

_EXTRAS = {"matplotlib": "plot", "tqdm": "progress", "pandas": "frames", "starlette": "web"}


def require(module: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra provides it. `purpose` is what the caller asked for."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {package}: pip install 'ldpsgd[{_EXTRAS[package]}]'", name=package
        ) from error
