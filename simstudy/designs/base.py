"""What a design is."""

from typing import Protocol, runtime_checkable

from simstudy.base.limits import check_limit
from simstudy.data.calendar import Calendar
from simstudy.errors import require
from simstudy.likelihood.sets import MatchedSets, check_windows

_QUICKLY_BUILT = 5_000_000  # members


@runtime_checkable
class Design(Protocol):
    """It may also have `extra_terms(calendar)`, giving formula terms that belong to it."""

    def matched_sets(self, calendar: Calendar) -> MatchedSets: ...


def require_design(name: str, design: object) -> None:
    require(
        isinstance(design, Design) and not isinstance(design, type),
        f"{name} must be a design, such as Blocks(28), or its _target_ in YAML; got {design!r}.",
    )


def usable_sets(design: Design, calendar: Calendar) -> MatchedSets:
    """The design's sets, without the periods that can be neither case nor referent."""
    sets = design.matched_sets(calendar)
    require(
        isinstance(sets, MatchedSets) and sets.n_rows == len(calendar),
        f"{type(design).__name__}.matched_sets must return MatchedSets for the calendar's rows.",
    )
    return sets.keeping(calendar.usable[sets.members])


def check_size(calendar: Calendar, n_sets: int, size: int) -> None:
    """Refuse overlapping sets before they are built, if they or their model would be too large."""
    check_windows(n_sets, size)
    # Smaller ones are quick to build, and are judged by the members that they then keep.
    if calendar.terms is not None and n_sets * size > _QUICKLY_BUILT:
        values = n_sets * size * calendar.terms.shape[-1]
        check_limit("values (rows or set members × terms)", values, "Use fewer terms or referents.")


def extra_terms(part: object, calendar: Calendar) -> str:
    """What a design or an estimator adds to the formula."""
    return part.extra_terms(calendar) if hasattr(part, "extra_terms") else ""
