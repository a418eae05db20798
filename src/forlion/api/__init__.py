"""The functions that people call. They accept files and DataFrames."""
