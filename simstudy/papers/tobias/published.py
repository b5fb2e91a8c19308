"""Values from Tobias, Kim and Madaniyazi (2024), as printed.

Time-stratified case-crossover studies for aggregated data in environmental epidemiology: a
tutorial. International Journal of Epidemiology 53(2).
"""

# (model, group): the relative risk for 10 µg/m³ of PM10, and its 95% limits.
# The text repeats Table 3 for Valencia, and gives each of its risks as a percentage too.
TEXT = {
    ("stratified", "London"): ("1.007", "1.003", "1.010"),
    ("age-time strata", "Valencia"): ("1.023", "1.003", "1.043"),
    ("space-time strata", "both cities"): ("1.007", "1.003", "1.011"),
}
TABLE_2 = {
    ("stratified", "under 65"): ("1.012", "0.965", "1.063"),
    ("interaction", "under 65"): ("1.013", "0.967", "1.061"),
    ("stratified", "65 and over"): ("1.025", "1.003", "1.047"),
    ("interaction", "65 and over"): ("1.025", "1.003", "1.047"),
}
TABLE_3 = {
    ("stratified", "Valencia"): ("1.023", "1.003", "1.043"),
    ("interaction", "Valencia"): ("1.023", "1.003", "1.043"),
    ("stratified", "London"): ("1.006", "1.003", "1.010"),
    ("interaction", "London"): ("1.007", "1.003", "1.010"),
}

# Likelihood ratio tests of effect modification.
P_VALUES = {"age": "0.6435", "city": "0.1059"}

# Observations, and strata.
SIZES = {"Valencia": (1826, 420), "both cities": (3652, 840)}

# Table 1, an excerpt of the data: (city, column) on each of these dates.
TABLE_1_DATES = ("2002-01-07", "2002-01-14", "2002-01-21", "2002-01-28")
TABLE_1 = {
    ("Valencia", "under 65"): ("6", "2", "1", "2"),
    ("Valencia", "65 and over"): ("19", "15", "14", "21"),
    ("Valencia", "deaths"): ("25", "17", "15", "23"),
    ("Valencia", "pm10"): ("48.9", "51.6", "57.6", "45.8"),
    ("Valencia", "tmean"): ("8.8", "12.6", "9.3", "12.1"),
    ("London", "deaths"): ("180", "184", "189", "204"),
    ("London", "pm10"): ("48.5", "48.0", "49.2", "54.1"),
    ("London", "tmean"): ("5.2", "9.3", "10.8", "10.3"),
}
