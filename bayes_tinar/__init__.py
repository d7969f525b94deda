"""Threshold INAR models for count time series.

The public names are listed in ``__init__.pyi``. Each is imported on first use.
"""

import lazy_loader

from bayes_tinar._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
