"""Uploads, streamed to disk: multipart forms and raw bodies."""

from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import BinaryIO

import anyio
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.requests import Request

from certiquant.errors import LimitError, OptionError
from certiquant.readers import NamedFile
from certiquant_app.api.bodies import Cap, media_type, refuse_encodings, repeated
from certiquant_app.api.problems import Refusal, quote

MOST_FILES = 1000
_MOST_FIELDS = 200
_LONGEST_NAME = 200


@dataclass
class Form:
    """A body in a folder: its text fields and its files by name, and the bytes of the whole."""

    folder: Path
    texts: dict[str, Path] = field(default_factory=dict)
    files: dict[str, list[NamedFile]] = field(default_factory=dict)
    size: int = 0

    def read_fields(self) -> dict[str, str]:
        return {name: _read_text(name, path) for name, path in self.texts.items()}


def is_form(request: Request) -> bool:
    return media_type(request) == "multipart/form-data"


async def receive_form(
    request: Request,
    blocks: AsyncIterator[bytes],
    folder: Path,
    *,
    file_fields: Collection[str],
    text_cap: Cap,
) -> Form:
    """Write the parts into ``folder``: those in ``file_fields`` as files, the rest as texts."""
    refuse_encodings(request)
    boundary = parse_options_header(request.headers["content-type"])[1].get(b"boundary")
    if not boundary:
        raise _malformed("its Content-Type names no boundary")
    parts = _Parts(folder, file_fields, text_cap)
    try:
        parser = parts.parser(boundary)
        async for block in blocks:
            await anyio.to_thread.run_sync(parser.write, block)
            parts.form.size += len(block)
    except FormParserError:
        raise _malformed("its parts or their headers are garbled") from None
    finally:
        parts.close()
    # The parser would accept a form that stops part way, and with it half a file.
    if not parts.complete:
        raise _malformed("it ends before its closing boundary")
    return parts.form


async def receive_file(
    request: Request, blocks: AsyncIterator[bytes], folder: Path, *, name: str
) -> Form:
    """Write the whole body into ``folder``, as though it were a form's one ``file``."""
    refuse_encodings(request, allowed=("gzip",))
    path, size = folder / "body", 0
    async with await anyio.open_file(path, "wb") as file:
        async for block in blocks:
            size += await file.write(block)
    return Form(folder, files={"file": [NamedFile(path, plain_name(name))]}, size=size)


def plain_name(name: str) -> str:
    """A name made safe to show. It is never used as a path."""
    return "".join(filter(str.isprintable, name[-_LONGEST_NAME:])).strip() or "upload"


class _Parts:
    """Collects what the multipart parser finds."""

    def __init__(self, folder: Path, file_fields: Collection[str], text_cap: Cap) -> None:
        self.form = Form(folder)
        self.complete = False
        self._file_fields = file_fields
        self._text_cap = text_cap
        self._text_size = 0
        self._file_count = 0
        self._header_name = self._header_value = b""
        self._headers: dict[bytes, bytes] = {}
        self._name = ""
        self._file: BinaryIO | None = None

    def parser(self, boundary: bytes) -> MultipartParser:
        return MultipartParser(
            boundary,
            {
                "on_part_begin": self._headers.clear,
                "on_header_field": self._add_to_header_name,
                "on_header_value": self._add_to_header_value,
                "on_header_end": self._end_header,
                "on_headers_finished": self._begin_content,
                "on_part_data": self._add_content,
                "on_part_end": self.close,
                "on_end": self._end_form,
            },
        )

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

    def _add_to_header_name(self, block: bytes, start: int, end: int) -> None:
        self._header_name += block[start:end]

    def _add_to_header_value(self, block: bytes, start: int, end: int) -> None:
        self._header_value += block[start:end]

    def _end_header(self) -> None:
        self._headers[self._header_name.lower()] = self._header_value
        self._header_name = self._header_value = b""

    def _begin_content(self) -> None:
        _, disposition = parse_options_header(self._headers.get(b"content-disposition"))
        if b"name" not in disposition:
            raise _malformed("one of its parts has no name")
        encoding = self._headers.get(b"content-transfer-encoding", b"binary").strip().lower()
        if encoding not in (b"binary", b"7bit", b"8bit"):
            raise _malformed("one of its parts has a Content-Transfer-Encoding")
        self._name = disposition[b"name"].decode(errors="replace")
        if self._name in self._file_fields:
            self._begin_file(disposition.get(b"filename"))
        elif self._name in self.form.texts:
            raise repeated(self._name)
        elif len(self.form.texts) == _MOST_FIELDS:
            raise LimitError(f"The form has more than {_MOST_FIELDS} fields. Send only options.")
        else:
            self.form.texts[self._name] = self._open(f"text-{len(self.form.texts)}")

    def _open(self, name: str) -> Path:
        path = self.form.folder / name
        self._file = path.open("wb")
        return path

    def _begin_file(self, filename: bytes | None) -> None:
        if filename is None:
            raise OptionError(
                f"'{self._name}' came as a text field, not as a file. Give it a file name; "
                f"with curl, write -F {self._name}=@PATH.",
                code="invalid_request",
                field=self._name,
            )
        self._file_count += 1
        if self._file_count > MOST_FILES:
            raise LimitError(
                f"The form has more than the limit of {MOST_FILES:,} files. Join them first.",
                field=self._name,
            )
        path = self._open(str(self._file_count))
        # Browsers and curl send a quote as %22. The parser has cut a full Windows path already.
        sent = filename.decode(errors="replace").replace("%22", '"')
        name = plain_name(PurePosixPath(sent).name)
        self.form.files.setdefault(self._name, []).append(NamedFile(path, name))

    def _add_content(self, block: bytes, start: int, end: int) -> None:
        if self._name in self.form.texts:
            self._text_size += end - start
            self._text_cap.check(self._text_size)
        if self._file:
            self._file.write(memoryview(block)[start:end])

    def _end_form(self) -> None:
        self.complete = True


def _read_text(name: str, path: Path) -> str:
    try:
        return path.read_bytes().decode("utf-8-sig")
    except UnicodeDecodeError:
        raise OptionError(
            f"The field {quote(name)} is not UTF-8 text. Send options as text, and samples in "
            "the field 'file'.",
            field=name,
        ) from None


def _malformed(reason: str) -> Refusal:
    return Refusal(
        400,
        "malformed_form",
        f"The multipart form cannot be read: {reason}. Let your HTTP library write both the form "
        "and its Content-Type; with curl, use -F.",
    )
