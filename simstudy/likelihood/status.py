"""Why a coefficient has no estimate."""

import numpy as np

OK, NO_EVENTS, ALIASED, ENTANGLED, SEPARATION, NOT_CONVERGED = range(6)

# The solver drops an ALIASED term; an ENTANGLED one stays, but absorbs the dropped term's effect.
NAMES = np.array(["ok", "no_events", "aliased", "aliased", "separation", "not_converged"], object)
