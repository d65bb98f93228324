"""Libraries that only some formats need."""

from importlib import import_module
from types import ModuleType


def import_extra(module: str, extra: str, purpose: str = "this") -> ModuleType:
    """Import `module`, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {module}: pip install 'quadgeo[{extra}]'") from error
