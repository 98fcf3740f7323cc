"""From options and a case file to the typed values that the layers below take."""
