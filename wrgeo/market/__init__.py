"""From a basin's valued rights to solved markets. Start with `model.BasinModel`."""
