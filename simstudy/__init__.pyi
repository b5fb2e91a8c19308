# The public names. `__init__.py` reads this list, and so do editors and type checkers.

from . import contracts as contracts
from . import designs as designs
from . import estimators as estimators
from . import generators as generators
from . import plots as plots
from .comparison.api import compare as compare
from .data.reading import read_counts as read_counts
from .data.reading import read_line_list as read_line_list
from .data.reading import read_series as read_series
from .engine.returns import Sample as Sample
from .errors import SimstudyError as SimstudyError
from .errors import SimstudyWarning as SimstudyWarning
from .fitting.api import fit as fit
from .fitting.api import fit_by as fit_by
from .model.attributable import Attributable as Attributable
from .model.contrast import Contrast as Contrast
from .model.exact_bias import exact_bias as exact_bias
from .model.exchangeability import exchangeability as exchangeability
from .model.minimum import Minimum as Minimum
from .reporting.study import Lead as Lead
from .reporting.study import report as report
from .store.merging import merge as merge
from .store.retirement import retire as retire
from .store.status import status as status
from .study.api import rebuild as rebuild
from .study.api import run as run
from .study.method import Method as Method
from .study.scenario import Scenario as Scenario
from .study.solving import solve as solve
from .study.verification import verify as verify
from .summary.arranging import table as table
from .summary.source import summarize as summarize

__version__: str
