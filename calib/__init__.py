"""From quotes to a model: reading, estimators, resampling and standard errors."""

import lazy_loader

from ..sim.helpers.moved import keep_old_modules

keep_old_modules()

# `__init__.pyi` lists the public names. Each is imported on first use, so that commands and workers start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
