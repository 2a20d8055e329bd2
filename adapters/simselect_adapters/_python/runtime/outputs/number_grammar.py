"""How a number looks in printed text, as regular expressions. The `command` adapter shares them."""

from __future__ import annotations


def _number(digits: str, exponent: str) -> str:
    return rf"[+\-\u2212]?(?:(?:{digits}|\.\d+)(?:{exponent}\d+)?|(?i:nan|{ANY_INFINITY})\b)"


_ANY_EXPONENT = r"[eEdD][+-]?"
ANY_INFINITY = "inf(?:inity)?"
#: What may stand between thousands in a number that has a decimal point.
GROUP_MARKS = ",_'\u2019\u00a0\u2009\u202f"

#: With a decimal point, and perhaps marks between thousands. Fortran's D needs its sign: 2d3 may be days.
POINT_NUMBER = _number(
    rf"(?:[1-9]\d{{0,2}}(?P<mark>[{GROUP_MARKS}])\d{{3}}(?:(?P=mark)\d{{3}})*(?!\d)|\d+)(?:\.\d*)?",
    r"(?:[eE][+\-\u2212]?|[dD][+-])",
)
#: As any program prints it: also with the marks of another locale, or with Fortran's D for the exponent.
ANY_NUMBER = _number(r"\d+(?:[.,'\u00a0\u202f]\d+)*\.?", _ANY_EXPONENT)
#: What shows that a number continues after some of its digits.
CONTINUATION = rf"(?:[.,]|{_ANY_EXPONENT})?\d"
