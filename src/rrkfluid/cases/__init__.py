"""The built-in cases. Each file here is a case file like a user's, found by its name."""
