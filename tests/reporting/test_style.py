import io
import warnings

import pytest
from matplotlib import font_manager

from simstudy.reporting.figures.style import label, new_figure


def test_chinese_and_japanese_labels_are_drawn():
    if not any("CJK" in font.name for font in font_manager.fontManager.ttflist):
        pytest.skip("needs a font such as Noto Sans CJK")
    figure, ((panel,),) = new_figure()
    panel.set_title(label("気温 とうきょう"))
    panel.set_yticks([0, 1], [label("北京"), label("Łódź")])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(io.BytesIO(), format="png")
    assert [str(each.message) for each in caught] == []
