"""Import `joint_link_values` from `wrgeo.solver` instead."""

from wrgeo.solver import joint_link_values

__all__ = ["joint_link_values"]
