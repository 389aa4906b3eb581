"""Benchmark decentralized estimators by their error, multiplications and numbers sent.

The names in `__init__.pyi` are the whole public interface. They are imported on first use, so that
the command line starts without NumPy or pandas.
"""

import lazy_loader

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
