"""Tidy tables to the rights in the market, their uses and their river."""
