"""The paper's claims, from their file to their verdicts."""
