"""A zip archive that only wraps one file, as downloads of tables and models do."""

import io
import zipfile
import zlib

from quadgeo._base.files import MAX_BYTES


def unwrapped(data: bytes) -> bytes:
    """The one file in a zip archive, or else `data` as they are."""
    if not data.startswith(b"PK\x03\x04"):
        return data
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # macOS adds a file of attributes for each one.
            members = [each for each in archive.infolist() if not each.filename.startswith("__MACOSX/")]
            files = [member for member in members if not member.is_dir()]
            return archive.read(files[0]) if len(files) == 1 and files[0].file_size <= MAX_BYTES else data
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise ValueError(f"this is a zip archive that cannot be opened ({error})") from None
