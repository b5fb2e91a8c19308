"""Monte Carlo studies: of case-crossover and time series designs, or of anything else."""

import lazy_loader

from simstudy import moved

__version__ = "0.3.0"

moved.install()

# The names in `__init__.pyi` are imported on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
