"""Read water rights from Ecology's downloads or search export, WaDE, or a user's table."""

from wrgeo.sources.rights.joining import read_rights
from wrgeo.sources.rights.roles import recognises, role_of

__all__ = ["read_rights", "recognises", "role_of"]
