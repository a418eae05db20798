"""Tables of designs and of pilot data, however they were saved."""
