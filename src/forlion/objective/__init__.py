"""The function that a search maximises: a problem's criterion, targets and prior, combined."""
