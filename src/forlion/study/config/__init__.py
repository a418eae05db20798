"""What is to be compared: the keys of a config, and the studies that they define."""
