"""The design matrix and the response, in blocks of rows that the core can read."""
