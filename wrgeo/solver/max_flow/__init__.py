"""Markets that maximum flows solve: welfare, prices, floors for single buyers, and leximin."""
