"""Fill in an HTML template."""

from pathlib import Path
from typing import Any

import jinja2


def render_template(path: Path, /, **values: Any) -> str:
    """Values are escaped, and a name that has no value is an error."""
    template = jinja2.Template(
        path.read_text("utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return template.render(**values)
