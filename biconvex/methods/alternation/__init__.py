"""Methods that move one block at a time."""
