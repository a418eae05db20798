"""What every picture shares."""

BLUE, ORANGE = "#0072B2", "#D55E00"


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")
