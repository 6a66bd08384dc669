"""Mathematics on arrays: detectors, adaptation, metrics and the model file.

`__init__.pyi` lists what service/ may use. Each name is loaded when it is first asked for.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
