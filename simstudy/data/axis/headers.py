"""What a header suggests that its column counts. The values have the last word."""

import re

from simstudy.data.names import simplified

# In order: "week_year" names no day, but "weekday" is no week, and "year_month" is a month.
WORDS = {
    "hour": r"hour|^(hr|hh|hora|heure|stunde|uur)$",
    "weekday": r"weekday|dayofweek|^(dow|wday)$",
    "quarter": r"quarter|trimest|quartal|^qtr$",
    "day of year": r"dayof(the)?year|doy|yday|jday|julian|ordinal",
    "day": r"^day|day$|^(d|dd|dy|dom|dia|jour|tag|dag|giorno)$",
    "week": r"week|wk|semana|semaine|woche|settimana|^(w|ww|woy|kw|se|mmwr)$",
    "month": r"month|monat|maand|^(m|mm|mo|mon|mth|mnth|mes|mese|mois)$",
    "year": r"year|^(y|yy|yyyy|yr|ano|anno|annee|jahr|jaar)$",
}


def suggested_part(header: object) -> str | None:
    name = re.sub(r"\W", "", simplified(header))
    return next((part for part, words in WORDS.items() if re.search(words, name)), None)
