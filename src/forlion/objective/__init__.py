"""From a problem to the function that is maximised: any criterion, targets and prior, as one."""
