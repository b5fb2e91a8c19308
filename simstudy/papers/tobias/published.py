"""Values from Tobias, Kim and Madaniyazi (2024), as printed.

Time-stratified case-crossover studies for aggregated data in environmental epidemiology: a
tutorial. International Journal of Epidemiology 53(2).
"""

from simstudy.papers.paper import PrintedTable

# An excerpt of the data.
TABLE_1 = PrintedTable("tobias/table_1.csv", "Table 1 {} {} {}")

# The relative risk for 10 µg/m³ of PM10 with its 95% limits, by group and model.
# The text repeats Table 3 for Valencia, and gives each of its risks as a percentage too.
TABLE_2 = PrintedTable("tobias/table_2.csv", "Table 2 {} {}")
TABLE_3 = PrintedTable("tobias/table_3.csv", "Table 3 {} {}")
TEXT: dict[tuple, str] = {
    ("London", "stratified"): "1.007 (1.003, 1.010)",
    ("Valencia", "age-time strata"): "1.023 (1.003, 1.043)",
    ("both cities", "space-time strata"): "1.007 (1.003, 1.011)",
}
PLACES = {"Table 2": TABLE_2.cells, "Table 3": TABLE_3.cells, "text": TEXT}

# Likelihood ratio tests of effect modification.
P_VALUES = {"age": "0.6435", "city": "0.1059"}

# Observations, in so many strata.
SIZES = {"Valencia": "1826 in 420", "both cities": "3652 in 840"}

_IN_TEXT = [
    *(([f"Relative risk: {group}, {model}"], [f"text {group} {model}"]) for group, model in TEXT),
    *(([f"p for modification by {unit}"], [f"p {unit}"]) for unit in P_VALUES),
    *(([f"Days and strata: {name}"], [f"size {name}"]) for name in SIZES),
]
LAYOUTS = {"Table 2": TABLE_2.layout, "Table 3": TABLE_3.layout, "Numbers in the text": _IN_TEXT}
