"""Text files in the encodings that editors mark, and writing that a kill cannot leave half done."""

import codecs
import os
import unicodedata
from collections.abc import Collection
from pathlib import Path

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def damaged(path: Path, line: int, cause: str, remedy: str = "correct or delete it") -> ValueError:
    return ValueError(f"line {line} of '{path}' is damaged: {cause}; {remedy}.")


def decode(path: Path, content: bytes) -> str:
    """The text, in which a last character that was cut in two reads as U+FFFD."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    try:
        codecs.getincrementaldecoder(encoding)().decode(content)
    except UnicodeDecodeError as error:
        # No file says which code page it is in, and a wrong guess would rename a method.
        raise damaged(
            path,
            len(error.object[: error.start + 1].splitlines()),
            f"the byte {error.object[error.start]:#x} is not {error.encoding.upper()}",
            "save the file as UTF-8",
        ) from None
    return content.decode(encoding, errors="replace")


def tidy(name: str) -> str:
    """A name without what saving it again may change: spaces around it, and its accents' form."""
    return unicodedata.normalize("NFC", name.strip())


def folded(text: str) -> str:
    """The text without what typing it again may change: case, and full-width characters."""
    return unicodedata.normalize("NFKC", text.strip()).casefold()


def spelled_as(name: str, known: Collection[str]) -> str:
    """The one known name that this stands for; or `name` itself, if there are none or several."""
    for form in tidy, folded:
        matches = [other for other in known if form(other) == form(name)]
        if len(matches) == 1:
            return matches[0]
    return name


def replace_file(path: Path, text: str) -> None:
    """Write the file as UTF-8. Whenever this is killed, it holds the old text or the new."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.new")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
