"""What the experimenter wants to know: functions of the parameters, or the predicted mean."""
