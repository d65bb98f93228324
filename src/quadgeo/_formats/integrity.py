"""Two kinds of damage that the HDF5 and TIFF libraries do not report."""

import io
import struct
from typing import Any, BinaryIO

_HEAP_SIGNATURE = b"GCOL\x01\0\0\0"
_HEAP_HEADER = 16
# Bytes per value, by a TIFF field's type. The other types have one.
_TIFF_SIZES = {3: 2, 4: 4, 5: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 18: 8}
_PIXEL_SCALE = 33550


class HeapCheckingStream(io.RawIOBase):
    """A stream for HDF5 that refuses a global heap with an entry of no length, on which HDF5 loops for ever.

    Global heaps hold strings and links to dimensions, and have no checksum.
    """

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        start = self._stream.tell()
        data = self._stream.read(len(buffer))
        if data.startswith(_HEAP_SIGNATURE):
            self._check_heap(start, start + int.from_bytes(data[8:_HEAP_HEADER], "little"))
            self._stream.seek(start + len(data))
        memoryview(buffer).cast("B")[: len(data)] = data
        return len(data)

    def _check_heap(self, start: int, end: int) -> None:
        position = start + _HEAP_HEADER
        while position + _HEAP_HEADER <= end:
            self._stream.seek(position)
            index, size = struct.unpack("<H6xQ", self._stream.read(_HEAP_HEADER).ljust(_HEAP_HEADER, b"\0"))
            # Entry 0 is the free space, whose size includes its header.
            length = _HEAP_HEADER + (size + 7) // 8 * 8 if index else size
            if not 0 < length <= end - position:
                raise OSError(f"the heap at byte {start} has an entry of impossible length")
            position += length


def check_tiff_fields(stream: BinaryIO) -> bool:
    """Refuse a TIFF file that ends inside its first directory's fields; say if its Y scale is negative.

    GDAL would read on without the lost fields, which may be the scale, the unit and the mark for holes.
    """
    length = stream.seek(0, io.SEEK_END)

    def unpacked(layout: str, position: int) -> tuple[Any, ...]:
        stream.seek(min(position, length))
        return struct.unpack(order + layout, stream.read(struct.calcsize(order + layout)))

    stream.seek(0)
    magic = stream.read(4)
    order = "<" if magic.startswith(b"II") else ">"
    offset, counter, word = ("Q", "Q", 8) if b"+" in magic else ("I", "H", 4)
    bottom_up = False
    try:
        (start,) = unpacked(offset, word)
        (count,) = unpacked(counter, start)
        for index in range(count):
            position = start + struct.calcsize(counter) + index * (4 + 2 * word)
            tag, kind, number, place = unpacked(f"2H2{offset}", position)
            size = number * _TIFF_SIZES.get(kind, 1)
            if size > word and place + size > length:
                raise struct.error
            if tag == _PIXEL_SCALE and size >= 16:
                bottom_up = unpacked("2d", place)[1] < 0
    except struct.error:
        raise ValueError("the TIFF file is truncated or damaged: its fields run past its end") from None
    return bottom_up
