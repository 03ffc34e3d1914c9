"""A search for shops in which no piece may wait, so that each piece moves as a whole."""
