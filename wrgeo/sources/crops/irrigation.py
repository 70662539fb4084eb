"""The part of applied water that never returns to the river."""

from statistics import fmean

import pandas as pd

from wrgeo.sources.crops.builtin import data_rows


def consumed_fraction(irrigation: pd.Series) -> pd.Series:
    """The fraction of applied water that is consumed, for WSDA's irrigation methods.

    Methods joined by "/" take the mean of those that are known. Text that names no known
    method takes the mean of all methods.

    >>> consumed_fraction(pd.Series(["rill", "Center Pivot/Rill", ""])).tolist()
    [0.64, 0.79, 0.84]
    """
    by_method = {
        _letters(row["method"]): float(row["consumed_fraction"])
        for row in data_rows("consumed.csv")
    }
    default = round(fmean(by_method.values()), 2)

    def fraction_of(text: str) -> float:
        methods = {_letters(method) for method in text.split("/")} & by_method.keys()
        return round(fmean(by_method[method] for method in methods), 4) if methods else default

    codes, texts = pd.factorize(irrigation.astype("str").fillna(""))
    fractions = pd.Series([fraction_of(text) for text in texts], dtype=float).to_numpy()
    return pd.Series(fractions[codes], index=irrigation.index, name="consumed_fraction")


def _letters(method: str) -> str:
    return "".join(filter(str.isalpha, method.casefold()))
