"""Lu and Zeger (2007): case-crossover analysis is a log-linear time series analysis.

On the equivalence of case-crossover and time series methods in environmental epidemiology.
Biostatistics 8, 337–344. The paper has no tables or figures, only claims.
"""

from simstudy.papers.lu_zeger import baselines, coverage, equivalence, figures
from simstudy.papers.lu_zeger.series import fit_designs, load_days
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace


def reproduce(workspace: Workspace) -> list[Verdict]:
    days = load_days(workspace.data)
    fits = fit_designs(days)
    diagnostics = {name: fitted.diagnostics() for name, fitted in fits.items()}
    for name in ("time-stratified", "symmetric"):
        plot = figures.diagnostics(diagnostics[name], name)
        workspace.figure(f"diagnostics-{name}", plot, workspace.inputs)
    tables = {name: each.table for name, each in diagnostics.items()}
    return [
        *equivalence.reproduce(workspace, days, fits, tables),
        *baselines.reproduce(workspace, days, fits, tables),
        *coverage.reproduce(workspace),
    ]
