"""From the text of a predictor to its values and derivatives."""
