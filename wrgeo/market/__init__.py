"""Uses to market instances: curtailment, units, floors and synthetic markets."""
