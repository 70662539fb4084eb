"""Runs the stages. The only package that knows about folders, caching and schedulers."""
