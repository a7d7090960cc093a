"""Single-trial event-related potentials for MNE-Python.

The public names are those in ``__init__.pyi``. They load on first use, so that importing the
package and asking the command for help cost next to nothing.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.2.0"
