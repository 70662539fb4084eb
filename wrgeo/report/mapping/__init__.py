"""What every map shares: which rivers are larger, where names go, and how places are marked."""
