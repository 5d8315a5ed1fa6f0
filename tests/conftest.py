import os

# Before Matplotlib is imported, here or in a process that a test starts.
os.environ["MPLBACKEND"] = "Agg"
