"""Works with real hardware: compares and fits measurements, exports stimuli, uses serial ports."""

import lazy_loader

# The public names are listed in __init__.pyi, and each is imported when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
