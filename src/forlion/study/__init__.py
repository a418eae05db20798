"""Compare algorithms. Only `paper` knows the tables and claims of the ForLion paper."""
