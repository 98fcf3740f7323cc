"""What users type: the table of options, and the reading and checking of their values."""
