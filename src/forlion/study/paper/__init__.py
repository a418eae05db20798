"""The ForLion paper: its worked examples, tables, claims and report."""
