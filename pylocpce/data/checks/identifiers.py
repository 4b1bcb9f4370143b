"""Telling identifiers and dates from measurements and categories."""

import re

import numpy as np

from pylocpce._arrays import Array

_ID_WORDS = frozenset(
    "id pid pidnum patid ptid patno subjid usubjid subjectid patientid siteid mrn "
    "rowid rownames".split()
)
_ID_NAMES = re.compile(
    r"(patient|subject|participant|record|row)( (no|nr|num|number))?|unnamed \d+"
)
_NUMBERING = r"( ?(id|identifier|no|nr|num|number|code))"
_PATIENT = re.compile(
    rf"(unique )?(patient|subject|subj|participant|person){_NUMBERING}?"
    rf"|(pat|pt|record){_NUMBERING}|id|pid|pidnum|usubjid|mrn"
)
_SITE = re.compile(
    rf"(site|cent(er|re)|clinic|hospital|country|study|trial){_NUMBERING}?"
)
_BODY_PARTS = frozenset(
    "eye ear side laterality lat limb knee hip kidney tooth lesion".split()
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(\d{4}[-/.] ?\d\d?[-/.] ?\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(\d{4}|\d\d)"
    rf"|\d\d?(st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]*\d{{2,4}}"
    rf"|{_MONTH}[-/ ](\d\d?(st|nd|rd|th)?,? )?\d{{2,4}}"
    r"|(19|20)\d\d-(0[1-9]|1[0-2]))([ T:,]+\d\d?:\d\d.*)?",
    re.I,
)
_NEIGHBOURS = 8  # a convention: the values over which their density is judged
# A measurement avoids this many expected ties about once in a million trials.
_IMPLAUSIBLY_MANY_TIES = 14


def is_date(label: str) -> bool:
    """Whether a label is a date in one of the usual spellings."""
    return _DATE.fullmatch(label) is not None


def names_a_patient(name: str) -> bool:
    """Whether a column's name is a usual one for the patient's ID."""
    return _PATIENT.fullmatch(" ".join(_words(name))) is not None


def names_a_site(name: str) -> bool:
    """Whether it is a usual one for a unit within which patients are numbered."""
    return _SITE.fullmatch(" ".join(_words(name))) is not None


def names_a_body_part(name: str) -> bool:
    """Whether it is a usual one for which eye, or the like, a row describes."""
    return not _BODY_PARTS.isdisjoint(_words(name))


def why_not_a_measurement(name: str, values: Array) -> str | None:
    """What a numeric column looks like, if that is an identifier or a date."""
    first = values[:1000]
    if not _whole(first) or values.max() - values.min() < 2:
        return None
    words = _words(name)
    if _ID_WORDS.intersection(words) or _ID_NAMES.fullmatch(" ".join(words)):
        if len(np.unique(values)) > 2 and _whole(values):
            return "an identifier (whole numbers under such a name)"
    if _calendar_digits(first) and _calendar_digits(values):
        return "dates written as YYYYMMDD"
    if "date" in words and np.median(values) > 10_000:
        return "dates stored as day numbers"
    if len(np.unique(first)) == len(first) and _whole(values) and _numbered(values):
        return "a row number or an identifier (close whole numbers, none repeated)"
    return None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _whole(values: Array) -> bool:
    return bool((values == np.rint(values)).all())


def _calendar_digits(values: Array) -> bool:
    if values.min() < 19000101 or values.max() > 21001231:
        return False
    month, day = values // 100 % 100, values % 100
    return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())


def _numbered(values: Array) -> bool:
    """All distinct, though packed so closely that measurements would have ties.

    Being distinct or sorted proves nothing: a small trial's CD4 counts may be both.
    """
    ordered = np.sort(values)
    steps = np.diff(ordered)
    if steps.min() == 0:
        return False
    if steps.max() == 1:
        return True
    spans = ordered[_NEIGHBOURS:] - ordered[:-_NEIGHBOURS]
    expected_ties = np.sum((_NEIGHBOURS - 1) / spans) / 2
    return bool(expected_ties > _IMPLAUSIBLY_MANY_TIES)
