"""From a file in any format to a Model."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from quadgeo._base.diagnostics import Kind, in_context
from quadgeo._base.errors import check_choice, check_degree
from quadgeo._base.files import PathLike, read_bytes
from quadgeo._formats.tables.decoding import declared_encoding, decode
from quadgeo._harmonics import egm, gfc, table
from quadgeo._harmonics.epochs import Epoch, decimal_year
from quadgeo._harmonics.model import TIDE_SYSTEMS, Model, check_positive
from quadgeo._harmonics.record import ModelRecord

CONSTANTS_LACKING = Kind(
    "constants_lacking",
    "no header gives the {what} that its coefficients refer to: "
    "give {arg:{first}}{second:? and {arg:radius}}",
)

SHIPPED = "EGM2008"
_UNKNOWN = "this is not an ICGEM .gfc file, a GeographicLib .egm file or a table of n, m, C, S"


def read_model(
    path: PathLike,
    *,
    epoch: Epoch | None = None,
    max_degree: int | None = None,
    geocentric_grav_const: float | None = None,
    radius: float | None = None,
    tide_system: str | None = None,
) -> Model:
    """Read a global gravity model.

    Parameters
    ----------
    path : str or path
        An ICGEM .gfc file, either file of a GeographicLib .egm and .egm.cof pair, or a plain table of
        n, m, C, S and perhaps sigmas. The content tells the format, and gzip or xz compression is undone.
        "EGM2008", if no file has that name, is the model to degree 360 that comes with the package.
    epoch : float, date or str, optional
        When to evaluate time-variable coefficients: a decimal year, or a date such as "2010-07-02".
        By default at the file's reference epoch, which an icgem2.0 file does not have.
    max_degree : int, optional
        Keep the coefficients to this degree only.
    geocentric_grav_const, radius : float, optional
        GM in m³/s² and R in metres, for a file that does not give them.
    tide_system : {"tide_free", "zero_tide", "mean_tide"}, optional
        For a file that does not give it. Nothing is converted.

    Examples
    --------
    >>> read_model("EGM2008")
    <Model EGM2008 to degree 360, tide_free>
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not {type(path).__name__}")
    year = None if epoch is None else decimal_year(epoch)
    degree = None if max_degree is None else check_degree("max_degree", max_degree)
    constants = {"geocentric_grav_const": geocentric_grav_const, "radius": radius}
    given: dict[str, Any] = {
        name: check_positive(name, value) for name, value in constants.items() if value is not None
    }
    if tide_system is not None:
        given["tide_system"] = check_choice("tide_system", tide_system, TIDE_SYSTEMS)
    file = model_file(path)
    data = read_bytes(file)
    try:
        return _model(_record(file, data, year, degree), given, file.name.partition(".")[0])
    except ValueError as error:
        raise in_context(f"{path}: ", error) from None


def model_file(path: PathLike) -> Path:
    """The file that `read_model` opens for `path`."""
    if os.fspath(path).upper() != SHIPPED or Path(path).is_file():
        return Path(path)
    package = Path(__file__).resolve().parent.parent
    # A wheel has the file inside the package; a checkout has it in data/, beside src/.
    folder = package / "_data" if (package / "_data").is_dir() else package.parent.parent / "data"
    return folder / "egm2008_360.egm"


def _record(file: Path, data: bytes, epoch: float | None, max_degree: int | None) -> ModelRecord:
    if egm.is_cof(data):
        return egm.read_cof(file, data, max_degree)
    if data.startswith(b"PK\x03\x04"):
        raise ValueError("this is a zip archive: unpack it first")
    if b"\0" in data[:64] and not declared_encoding(data):
        raise ValueError(_UNKNOWN)
    text = decode(data)
    if not text or text.isspace():
        raise ValueError("the file is empty")
    if egm.is_egm(text):
        return egm.read_egm(file, text, max_degree)
    if gfc.is_gfc(text):
        return gfc.read_gfc(text, epoch, max_degree)
    if table.is_table(text):
        return table.read_table(text, max_degree)
    raise ValueError(_UNKNOWN)


def _model(record: ModelRecord, given: dict[str, Any], default_name: str) -> Model:
    cosine, sine, *sigmas = record.coefficients
    largest = max(record.coefficients[:2].max(), -record.coefficients[:2].min())
    if np.isnan(largest) or largest > 2:
        raise ValueError(
            f"it holds a coefficient of size {largest:.6g}, and those of a potential are at most 1"
        )
    # Files leave the central term out or write it as zero, GeographicLib's always.
    cosine[0, 0] = cosine[0, 0] or 1.0
    stated = {name: getattr(record, name) for name in ("geocentric_grav_const", "radius", "tide_system")}
    for name, value in given.items():
        if stated[name] not in (None, value):
            raise ValueError(f"{name} was given as {value}, but the file says {stated[name]}")
    stated |= given
    lacking = [name for name in ("geocentric_grav_const", "radius") if stated[name] is None]
    if lacking:
        what = " or ".join(name.replace("geocentric_grav_const", "GM") for name in lacking)
        raise CONSTANTS_LACKING(what=what, first=lacking[0], second=len(lacking) > 1).exception()
    cosine_sigma, sine_sigma = sigmas or (None, None)
    name = record.name or default_name
    return Model(cosine, sine, cosine_sigma=cosine_sigma, sine_sigma=sine_sigma, name=name, **stated)
