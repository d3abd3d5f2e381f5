"""A problem loaded, checked and scaled. Both engines read the equation only here."""
