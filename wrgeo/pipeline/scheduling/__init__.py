"""Where stages run, and how far they are."""
