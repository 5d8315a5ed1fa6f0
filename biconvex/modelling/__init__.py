"""What a model may say: atoms, blocks, and the rules that make each block convex."""
