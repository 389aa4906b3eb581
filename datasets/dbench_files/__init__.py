"""Turns users' files into tables and graphs. It knows nothing of plugins, and is not public.

Other packages use only the names in `__init__.pyi`, which are imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
