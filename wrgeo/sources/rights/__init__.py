"""Water rights from Ecology's downloads, its search export, WaDE, or a table of one's own."""

from wrgeo.sources.rights.reading import read_rights
from wrgeo.sources.rights.roles import recognises, role_of

__all__ = ["read_rights", "recognises", "role_of"]
