"""Plans that a lab can run: whole runs, few settings, a budget."""
