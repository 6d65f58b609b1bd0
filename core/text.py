"""Read text files however they were saved."""

import codecs
from pathlib import Path

from core.errors import SynchrostateError, note, warn

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What Windows and Excel write around the world, the commonest first.
CODE_PAGES = (
    *("cp1252", "cp1251", "cp1250", "cp932", "gb18030", "cp949", "cp950"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
)
SAMPLE_BYTES = 65536


def read_text(path: Path) -> str:
    """Return the file's text, with plain newlines and no byte-order mark."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise SynchrostateError(
            f"{path.name} cannot be read ({error.strerror}). Check its path and permissions."
        ) from error
    try:
        text = _decode(content, path.name)
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text:
        raise SynchrostateError(f"{path.name} is not text, or is damaged. Save it again as UTF-8.")
    # DOS ends a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytes, name: str) -> str | None:
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding)
    if b"\0" in content:
        even, odd = content[:SAMPLE_BYTES:2].count(0), content[1:SAMPLE_BYTES:2].count(0)
        if min(even, odd) * 10 > max(even, odd):
            return None
        return content.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        mended = content.decode("utf-8", "replace")
    broken = mended.count("\ufffd")
    if len(mended) - len(mended.encode("ascii", "ignore")) - broken > 2 * broken:
        warn(f"{name} is UTF-8 but for a few bytes, which were replaced. Check its names.")
        return mended
    code_page = _guess_code_page(content)
    note(
        f"{name} is not UTF-8, and was read as {code_page}. If names look wrong, save it as UTF-8."
    )
    return content.decode(code_page)


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = content[:SAMPLE_BYTES]
    # Western text has its accents one or two at a time, and too few for statistics to tell.
    longest_run = max(map(len, bytes(b if b > 127 else 32 for b in sample).split()), default=0)
    if longest_run <= 2:
        try:
            content.decode(CODE_PAGES[0])
        except UnicodeDecodeError:
            pass
        else:
            return CODE_PAGES[0]
    best = from_bytes(content, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else CODE_PAGES[0]
