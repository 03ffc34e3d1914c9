"""The exact checkers. They read the shop's data, and share no code with the methods that they check."""
