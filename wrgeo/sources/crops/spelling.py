"""One key for all the ways in which a crop's name is written."""

import re

_WHOLE_NUMBER = re.compile(r"(\d+)(?:\.0*)?")
_WORD = re.compile(r"[^\W_]+")
_PLURAL_ENDINGS = (("ies", "y"), ("oes", "o"), ("ches", "ch"), ("shes", "sh"), ("s", ""))


def spelling_key(name: str) -> str:
    """Ignore case, punctuation, plurals and word order.

    >>> spelling_key("Wine grapes") == spelling_key("GRAPE, WINE")
    True
    """
    text = name.strip().casefold()
    if code := _WHOLE_NUMBER.fullmatch(text):
        return code[1]
    return " ".join(sorted(_singular(word) for word in _WORD.findall(text))) or text


def _singular(word: str) -> str:
    for plural, singular in _PLURAL_ENDINGS:
        if word.endswith(plural):
            return word.removesuffix(plural) + singular
    return word
