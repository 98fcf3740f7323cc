"""Command lines, options files and Python values, as one list of settings in the order given."""

import codecs
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from rrkfluid.errors import InputError
from rrkfluid.options.values import DASHES, plain

MAX_FILE_BYTES = 2**20
MAX_FILES = 100
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u2060\u00ad\x1a"))
_CLOSING = {'"': '"', "'": "'", "“": "”“", "”": "”", "„": "“”", "‘": "’", "«": "»"}
_NAME = re.compile(rf"[-{DASHES}]{{1,2}}(?!inf(?:inity)?$|nan$)([^\W\d_].*)", re.I | re.S)


@dataclass(frozen=True)
class Source:
    """Where settings come from: the command line, an options file, or a case's defaults."""

    label: str = ""
    folder: Path | None = None
    is_case: bool = False


@dataclass(frozen=True)
class Setting:
    """An option's name, without its dash, and its text: None for a bare switch."""

    name: str
    text: str | None
    source: Source = field(default_factory=Source)
    line: int = 0

    def error(self, problem: str) -> InputError:
        """Return the error that names this setting, where it was given, and its problem."""
        given = f"-{self.name}" if self.text is None else f"-{self.name} {quoted(self.text)}"
        return InputError(f"{_place(self.source, self.line)}{_short(given)}: {problem}")

    def path(self) -> Path:
        """Return the path to read: in the working folder, or else beside the options file."""
        text = self.text or ""
        folders = [Path.cwd(), *filter(None, [self.source.folder])]
        for spelling in (text, text.replace("\\", "/")):
            for folder in folders:
                if os.path.exists(path := folder / os.path.expanduser(spelling)):
                    return Path(os.path.realpath(path) if ".." in path.parts else path)
        places = " or ".join(dict.fromkeys(map(str, folders)))
        raise self.error("no such file or folder" + ("" if text[:1] == "/" else f" in {places}"))


class _Word(NamedTuple):
    text: str
    line: int = 0
    quoted: bool = False


def _place(source: Source, line: int) -> str:
    if not source.label:
        return ""
    return f"{source.label}, line {line}: " if line else f"{source.label}: "


def _short(text: str) -> str:
    text = "".join(c if c.isprintable() else "?" for c in text[:301])
    return text if len(text) <= 300 else text[:300] + "..."


def quoted(text: str) -> str:
    """Return the text as one word of an options file."""
    if re.fullmatch(r"[\w.,:;/+=@~-]+", text) and not _NAME.match(text) and text[-1] not in ",;":
        return text
    return '"' + text.replace('"', '""') + '"'


def decode(data: bytes) -> str:
    """Return the text of a file in any Unicode encoding. Other bytes become lone surrogates."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if data.count(0) > len(data) // 4:
        little = data[1::2].count(0) > data[::2].count(0)
        return data.decode("utf-16-le" if little else "utf-16-be", "replace")
    return data.decode("utf-8-sig", "surrogateescape")


def read_text(setting: Setting, path: Path) -> bytes:
    """Return the bytes of the small text file that a setting names."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise setting.error(f"cannot read it: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise setting.error("the file is larger than the limit of 1 MiB. Is it the right one?")
    return data


def _split_line(line: str, number: int, source: Source) -> Iterator[_Word]:
    """Split at blanks, up to a `#`. Within quotes, a doubled quote stands for itself."""
    word, was_quoted, closing, at = "", False, "", 0
    while at < len(line):
        char = line[at]
        at += 1
        if closing:
            if char not in closing:
                word += char
            elif line[at : at + 1] == char:
                word += char
                at += 1
            else:
                closing = ""
        elif char in _CLOSING and word[-1:] in "_:=,":
            closing, was_quoted = _CLOSING[char], was_quoted or not word
        elif char == "#":
            break
        elif not char.isspace():
            word += char
        elif word or was_quoted:
            yield _Word(word, number, was_quoted)
            word, was_quoted = "", False
    if closing:
        raise InputError(f"{_place(source, number)}a quotation mark is not closed")
    if was_quoted or word not in ("", "\\"):
        yield _Word(word, number, was_quoted)


def _split(text: str, source: Source) -> Iterator[_Word]:
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text.translate(_INVISIBLE)), 1):
        if line.lstrip().startswith(("%", "!")):
            continue
        for position, word in enumerate(_split_line(line, number, source)):
            if any(unicodedata.category(char) in ("Cs", "Cc") for char in word.text):
                raise InputError(
                    f"{_place(source, number)}'{_short(word.text)}' is not Unicode text. "
                    "Save the options as a plain text file in UTF-8."
                )
            # Quotes make a value of anything, except of a name with blanks that starts a line.
            yield word._replace(quoted=word.quoted and position > 0)


def _canonical(name: str) -> str:
    """Names are in lower case, with `_` for `-`, except in the name of a boundary."""
    if plain(name[:3]) in ("bc_", "bc-") and plain(name[3:]) != "default":
        return "bc_" + unicodedata.normalize("NFC", name[3:])
    return plain(name).replace("-", "_")


def _pair(words: Iterable[_Word], source: Source) -> list[Setting]:
    """Give each name the word that follows it. A list may have blanks about its commas."""
    settings: list[Setting] = []
    for word in words:
        last = settings[-1] if settings else None
        if not word.quoted and (match := _NAME.fullmatch(word.text)):
            name, _, value = match[1].partition("=")
            settings.append(Setting(_canonical(name), value or None, source, word.line))
        elif last and last.text is None:
            if word.text != "=":
                settings[-1] = Setting(last.name, word.text, source, last.line)
        elif last and last.text and (last.text[-1] in ",;" or word.text.startswith((",", ";"))):
            settings[-1] = Setting(last.name, last.text + word.text, source, last.line)
        elif last and last.line == word.line and not word.text.endswith(".opts"):
            raise last.error(
                f"'{_short(word.text)}' follows the value. An option starts with a dash, a list "
                "has commas between its items, and a value with blanks needs quotes."
            )
        else:
            raise InputError(
                f"{_place(source, word.line)}'{_short(word.text)}' is not an option. Options start "
                "with a dash, as in -case vortex or -options_file run.opts, and comments with #."
            )
    return settings


def _include(settings: list[Setting], open_files: tuple[Path, ...] = ()) -> list[Setting]:
    """Put the content of each options file where it is named."""
    result = []
    for setting in settings:
        if setting.name != "options_file":
            result.append(setting)
            continue
        if not setting.text:
            raise setting.error("give the name of a file")
        path = setting.path()
        if path.resolve() in open_files or len(open_files) >= MAX_FILES:
            raise setting.error("this options file includes itself")
        source = Source(setting.text, path.parent, setting.source.is_case)
        words = _split(decode(read_text(setting, path)), source)
        result += _include(_pair(words, source), (*open_files, path.resolve()))
        if len(result) > MAX_FILE_BYTES // 10:
            raise setting.error("too many options")
    return result


def from_arguments(arguments: Sequence[str]) -> list[Setting]:
    """Read the words of a command line."""
    return _include(_pair(map(_Word, arguments), Source()))


def from_text(text: str, source: Source) -> list[Setting]:
    """Read text in the form of an options file."""
    return _include(_pair(_split(text, source), source))


def _as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{name}:{item}" for name, item in value.items())
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, list | tuple):
        items = [_as_text(item) for item in value]
        return (";" if any("," in item for item in items) else ",").join(items)
    return str(value)


def from_values(values: Mapping[str, Any], source: Source) -> list[Setting]:
    """Read Python values by option name. A value of None is as if it were not given."""
    return _include(
        [
            Setting(_canonical(str(name).lstrip("-")), _as_text(value), source)
            for name, value in values.items()
            if value is not None
        ]
    )
