import pytest
from examples import daily

import simstudy


def test_a_warning_points_at_the_users_own_line():
    data = daily().assign(pop=1, y=lambda d: d["y"].mask(d.index == 5, 0))
    data.loc[5, "pop"] = 0
    with pytest.warns(simstudy.SimstudyWarning, match="denominator") as caught:
        simstudy.fit(data, "y ~ x + offset(log(pop))", "date")
    assert {warning.filename for warning in caught} == {__file__}
