"""What a reader sees: the one-page report, and the summaries in the README and the docs."""
