"""Judge a design: `Design`, the criteria, the search for max d, and the certificate."""
