"""Controllers printed as small programs in C or in Python, which do what the simulator does."""
