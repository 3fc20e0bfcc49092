"""The public functions: fitting, in `models`, and tests and intervals, in `inference`."""
