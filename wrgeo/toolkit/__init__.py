"""The whole method on frames in memory. It calls the functions that the pipeline calls."""
