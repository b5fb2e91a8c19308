"""The estimating equation for either layout. The compiler chooses by the layout's type.

`tile_equations` writes it out for small matched sets, and `panel_equations` for large strata.
"""

from simstudy.likelihood import panel_equations, tile_equations
from simstudy.likelihood.compiling import by_type
from simstudy.likelihood.panels import Panels
from simstudy.likelihood.tiles import Tiles

Layout = Tiles | Panels

score = by_type({Tiles: tile_equations.score, Panels: panel_equations.score})
reach = by_type({Tiles: tile_equations.reach, Panels: panel_equations.reach})
pearson = by_type({Tiles: tile_equations.pearson, Panels: panel_equations.pearson})
log_likelihood = by_type(
    {Tiles: tile_equations.log_likelihood, Panels: panel_equations.log_likelihood}
)
