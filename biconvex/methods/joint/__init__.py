"""Steps that move every variable at once."""
