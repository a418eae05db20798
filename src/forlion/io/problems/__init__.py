"""Problem files. Each group of keys has a module with its schema and its meaning."""
