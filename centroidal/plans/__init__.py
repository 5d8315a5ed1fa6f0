"""What is answered: the plan, its file, its table and its figure."""
