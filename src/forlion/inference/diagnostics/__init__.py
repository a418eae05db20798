"""What a design will show, before it is run: prediction variance, collinearity and aliasing."""
