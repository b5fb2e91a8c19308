"""What a design is."""

from typing import Protocol, runtime_checkable

from simstudy.base.limits import check_limit
from simstudy.data.calendar import Calendar
from simstudy.errors import require
from simstudy.likelihood.sets import MatchedSets, check_windows

_QUICKLY_BUILT = 5_000_000  # members


@runtime_checkable
class Design(Protocol):
    """What a design of your own must provide: one method, `matched_sets`.

    There is no need to inherit from this class. A design may also have a method
    `extra_terms(calendar)`, which returns terms to add to the formula, such as "factor(week)".

    Examples
    --------
    A design that compares each day with the other days of its fortnight:

    >>> from simstudy import contracts, designs
    >>> class Fortnights:
    ...     def matched_sets(self, calendar):
    ...         return designs.MatchedSets.strata(calendar.unit, calendar.period // 14)
    >>> contracts.check_design(Fortnights())
    """

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        """Say which rows of a series are compared with which.

        Parameters
        ----------
        calendar : Calendar
            The series, with a row for each unit and period.

        Returns
        -------
        MatchedSets
            Made by `MatchedSets.strata` or `MatchedSets.windows`.

        Examples
        --------
        >>> from simstudy import designs, generators
        >>> four_weeks = generators.Timeline(28).calendar()
        >>> designs.Blocks(14).matched_sets(four_weeks).sizes.tolist()
        [14, 14]
        """


def require_design(name: str, design: object) -> None:
    require(
        isinstance(design, Design) and not isinstance(design, type),
        f"{name} must be a design, such as Blocks(28), or its _target_ in YAML; got {design!r}.",
    )


def usable_sets(design: Design, calendar: Calendar) -> MatchedSets:
    """The design's sets, without the periods that can be neither case nor referent."""
    require(
        not calendar.set_columns or getattr(design, "keeps_given_sets", False),
        f"These rows are already matched, and {design!r} would cut them into other sets. "
        "Use the design given_sets.",
    )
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
