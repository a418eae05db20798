"""Tables and figures that serve any study."""
