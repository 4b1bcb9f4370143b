"""SAS's date formats, which alone tell a date from any other number."""

import re
from collections.abc import Callable

import pandas as pd

from pylocpce.readers.codes import blank_missing
from pylocpce.readers.options import ReadOptions
from pylocpce.readers.times import DAY, SECONDS_FROM_1960_TO_1970, times_as_text

# The families of SAS 9.4's formats. Whole names must match, since users name their
# own formats DATEGRP or YEARS. Times of day and durations stay numbers of seconds.
_LANGUAGE = (
    "(AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|EUR|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG"
    "|RUS|SLO|SVE)"
)
_NATIONAL_PARTS = "[LMSW]|MN|WN|YR|YW|(MD|YM|YQ)[LMS]?"
_OF_DAYS = (
    "DATE|DAY|DOWNAME|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|YYQZ|XYYMMDD",
    "(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(MMYY|YYMM|YYQR?)[CDNPS]?",
    "WEEKDAY|(WEEK|WORD)DAT[EX]|(YY)?WEEK[UVW]|JUL(DATE|DAY|IAN)|PDJUL[GI]",
    "(B|E|IS)8601DA|HDATE|HEBDATE|MINGUO|NENGO|JNENGOW?",
    "JDATE(MDW?|MNW|MON|QRW|QTR|SEM|SMW|WK|YDW|YM[DW]?)",
    f"NLDATE({_NATIONAL_PARTS})?|{_LANGUAGE}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)",
)
_OF_SECONDS = (
    "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)",
    "(B|E|IS)8601(D[NTXZ]|LX)|JDATEYTW?|JNENGOTW?|TWMDY",
    f"NLDATM({_NATIONAL_PARTS}|AP|DT|TM|TZ|WZ|Z)?|{_LANGUAGE}DFDT",
)
_SECONDS_IN_UNIT = {
    re.compile(rf"({'|'.join(names)})\d*(\.\d*)?", re.I): seconds
    for names, seconds in ((_OF_DAYS, DAY), (_OF_SECONDS, 1))
}


def with_sas_dates(
    column: pd.Series,
    sas_format: str,
    options: ReadOptions,
    as_times: Callable[[pd.Series, pd.Series], pd.Series] = times_as_text,
) -> pd.Series:
    """A numeric column, as dates if its format is one of dates."""
    for names, seconds in _SECONDS_IN_UNIT.items():
        if names.fullmatch(sas_format.strip()):
            column = blank_missing(column, options)
            return as_times(column * seconds - SECONDS_FROM_1960_TO_1970, column)
    return column
