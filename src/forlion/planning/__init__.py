"""What an experimenter does around the optimum: fit, check, round, augment and budget."""
