"""Fill a template to make one file that needs nothing else, and may fetch nothing."""

import base64
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

TEMPLATES = Path(__file__).parent / "templates"
# Two or more steps from the root, so that neither </b> nor subject/condition is taken for one.
_ABSOLUTE = re.compile(r"(?<![\w/\\<:.~*])(?:~?/|[A-Za-z]:[\\/]|\\\\)(?:[^\s/\\<>]+[/\\])+(?=\S)")


def without_folders(text: str) -> str:
    """Return the text with each absolute path cut down to its last step."""
    return _ABSOLUTE.sub("", text)


def write_html(
    path: Path,
    template: str,
    scripts: tuple[str, ...] = (),
    redact: Callable[[str], str] = without_folders,
    **context: Any,
) -> None:
    """Write the page with its style and `scripts` inside. All its text goes through `redact`."""

    def finalize(value: Any) -> Any:
        return redact(value) if isinstance(value, str) and not isinstance(value, Markup) else value

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=finalize,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    style, script = _source("page.css"), "".join(map(_source, scripts))
    policy = (
        f"default-src 'none'; img-src data:; style-src {_hash(style)}; "
        f"script-src {_hash(script)}; base-uri 'none'; form-action 'none'"
    )
    trusted = {"style": Markup(style), "script": Markup(script), "policy": Markup(policy)}
    page = environment.get_template(template).render(context | trusted)
    path.write_bytes(page.encode(errors="replace"))


def data_uri(path: Path) -> Markup:
    kind = "svg+xml" if path.suffix == ".svg" else "png"
    return Markup(f"data:image/{kind};base64,{base64.b64encode(path.read_bytes()).decode()}")


def svg_uri(svg: str) -> Markup:
    return Markup(
        f"data:image/svg+xml;base64,{base64.b64encode(svg.encode(errors='replace')).decode()}"
    )


def _source(name: str) -> str:
    return (TEMPLATES / name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
