"""From tables, files and arrays to blocks of rows."""
