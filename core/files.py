"""Small file operations that never leave half a result."""

import json
import math
import os
import shutil
import uuid
from pathlib import Path
from typing import Any


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON, with null for NaN, so that a reader sees all of it or none."""
    text = json.dumps(plain(content), indent=1, ensure_ascii=False, allow_nan=False)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        temporary.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def read_json(path: Path) -> Any:
    """Return the file's content, or None if it is missing or damaged."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None


def plain(value: Any) -> Any:
    """Return `value` in the types that JSON has."""
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def copy_tree(source: Path, target: Path) -> None:
    """Copy contents alone, as some shares refuse modes. Links would let an edit reach back."""
    target.mkdir(parents=True, exist_ok=True)
    for each in os.scandir(source):
        if each.is_dir():
            copy_tree(Path(each), target / each.name)
        else:
            shutil.copyfile(each, target / each.name)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def is_file(path: Path) -> bool:
    """Say whether a file is there, also for text that no system would take for a path."""
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False
