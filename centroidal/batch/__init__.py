"""Many scenarios, solved in parallel into a folder of plans."""
