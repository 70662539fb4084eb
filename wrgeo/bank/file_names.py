"""Name a safe file of its own for each participant's statement, whatever its id."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable

FOLDER = "statements"
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d|", re.IGNORECASE)


def statement_names(ids: Iterable[str]) -> dict[str, str]:
    """Map each id to the path of its statement, within the results' folder.

    A plain id is the name. Any other, and ids that differ only in case, get a digest too.

    >>> list(statement_names(["007", "../x", "CON"]).values())
    ['statements/007.html', 'statements/x~d6b96a97d147.html', 'statements/CON~a3dbc4b644a9.html']
    """
    distinct = dict.fromkeys(ids)
    spellings = Counter(name.lower() for name in distinct)

    def stem(name: str) -> str:
        plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_-")[:40]
        if plain == name and spellings[name.lower()] == 1 and not _RESERVED.fullmatch(name):
            return name
        return f"{plain or 'id'}~{hashlib.sha256(name.encode()).hexdigest()[:12]}"

    return {name: f"{FOLDER}/{stem(name)}.html" for name in distinct}
