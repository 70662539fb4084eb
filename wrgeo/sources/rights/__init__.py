"""Read water rights from Ecology's downloads or search export, WaDE, or a user's table."""

from wrgeo.sources.rights.finding_layers import recognises, role_of
from wrgeo.sources.rights.joining import read_rights

__all__ = ["read_rights", "recognises", "role_of"]
