"""From water-right and crop-field layers to drought water markets."""
