"""What a run computes: each stage, and what it depends on."""
