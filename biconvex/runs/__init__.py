"""What a run is given, the limits on it, and its log."""
