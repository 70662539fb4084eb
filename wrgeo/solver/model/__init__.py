"""Instances and solutions: the types, their files, and the check of one against the other."""
