"""The paper's worked examples: their settings, designs, tables and figures."""
