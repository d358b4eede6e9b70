"""Reading and writing recordings, data sets, messages and tables."""
