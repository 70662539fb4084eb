"""Many basins from one pipeline file: a folder for each, and files that combine them."""
