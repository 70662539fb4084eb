"""Define instances and solutions, read and write their files, and check one against the other."""
