"""Ranking and selection: the best designs of a simulation model, with a statistical guarantee.

The names here, in `simselect.plugin` and in `simselect.testing` are public; other modules are not.
"""

import logging

import lazy_loader

__version__ = "0.3.0"

logging.getLogger("simselect").addHandler(logging.NullHandler())

# `__init__.pyi` lists the names. Each is imported on first use, so that commands and workers start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
