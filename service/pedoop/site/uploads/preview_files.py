"""Uploaded files, carried from a preview to its confirmation in the form itself.

A browser cannot be made to send a file again. Carried this way, nothing is stored before the import, and
any replica can take the confirmation.
"""

import base64
import hashlib
from collections.abc import Sequence

from starlette.datastructures import FormData, UploadFile

from pedoop.common.errors import Invalid, TooLarge
from pedoop.design.canonical import digest
from pedoop.imports.reading import Upload

MAX_BYTES = 14_000_000
"""In base64 this much still fits in a request."""
TOO_LARGE = f"The site takes at most {MAX_BYTES // 10**6} MB at a time; upload the data in parts"


def packed(upload: Upload) -> str:
    return ":".join(
        base64.urlsafe_b64encode(part).decode() for part in (upload.name.encode(), upload.content)
    )


def digest_of(uploads: Sequence[Upload]) -> str:
    """Of their contents, whatever their names."""
    return digest([hashlib.sha256(upload.content).hexdigest() for upload in uploads])


def _unpacked(text: str) -> Upload:
    try:
        name, content = (base64.b64decode(part, b"-_", validate=True) for part in text.split(":"))
        return Upload(name.decode(), content)
    except ValueError:
        raise Invalid("The files did not come back whole; choose them again", "file") from None


def uploads_of(form: FormData) -> Sequence[Upload]:
    """The files just chosen, or else those that the form carries."""
    chosen = [
        Upload(part.filename, part.file.read())
        for part in form.getlist("file")
        if isinstance(part, UploadFile) and part.filename
    ]
    uploads = chosen or [_unpacked(part) for part in form.getlist("kept_files") if isinstance(part, str)]
    if not uploads:
        raise Invalid("Choose a file", "file")
    if sum(len(upload.content) for upload in uploads) > MAX_BYTES:
        raise TooLarge(TOO_LARGE, "file")
    return uploads
