"""A user's function or class: from a file or from their process, with its text, its digest and its faults."""

from .code import Code, reference
from .faults import OwnCodeError

__all__ = ["Code", "OwnCodeError", "reference"]
