"""What a run keeps: the cache of stages, and the folder of results."""
