"""Every way to find or bound max d. `find` chooses among them."""
