"""Markets that need a linear or integer program: group floors, and values in any order."""
