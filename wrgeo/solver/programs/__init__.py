"""Solve by linear or integer programs for group floors, and for values in any order."""
