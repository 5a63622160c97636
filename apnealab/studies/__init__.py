"""Studies of simulated people: oximeter calibration and accuracy, and breath holds."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
