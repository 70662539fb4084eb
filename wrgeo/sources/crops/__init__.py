"""Look up crops by name: what an acre earns, how much water it takes, and what mix is grown."""

from wrgeo.sources.crops.builtin import UNKNOWN_CROP
from wrgeo.sources.crops.irrigation import consumed_fraction, is_dry_land, is_unknown_method
from wrgeo.sources.crops.mixes import CropMixes, load_crop_mixes, recognises_crop_mix
from wrgeo.sources.crops.quick_stats import recognises_quick_stats
from wrgeo.sources.crops.table import CropTable, load_crop_table
from wrgeo.sources.crops.user_table import recognises_crop_table

__all__ = [
    "UNKNOWN_CROP",
    "CropMixes",
    "CropTable",
    "consumed_fraction",
    "is_dry_land",
    "is_unknown_method",
    "load_crop_mixes",
    "load_crop_table",
    "recognises_crop_mix",
    "recognises_crop_table",
    "recognises_quick_stats",
]
