"""The iterations, and the verdict on where they end."""
