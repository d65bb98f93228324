"""From a file in any format to a Model."""

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, in_context, warn
from quadgeo._base.errors import check_choice, check_degree
from quadgeo._base.files import PathLike, read_bytes
from quadgeo._formats import gdf, isg
from quadgeo._formats.appearance import looks_like
from quadgeo._formats.tables.decoding import decode
from quadgeo._formats.zipped import unwrapped
from quadgeo._harmonics import egm, gfc, shm, table
from quadgeo._harmonics.epochs import Epoch, decimal_year
from quadgeo._harmonics.model import (
    NORMAL_FIELD,
    TIDE_SYSTEMS,
    Model,
    check_positive,
    has_earths_flattening,
    lacks_normal_field,
)
from quadgeo._harmonics.record import ModelRecord

CONSTANTS_LACKING = Kind(
    "constants_lacking",
    "no header gives the {what} that its coefficients refer to: "
    "give {arg:{first}}{second:? and {arg:radius}}",
)
NOT_A_MODEL = Kind(
    "not_a_model",
    "this looks like {kind}, and is not an ICGEM .gfc file, a GeographicLib .egm file, a GRACE file or a "
    "table of n, m, C, S. {remedy}",
)
NOT_A_POTENTIAL = Kind(
    "not_a_potential", "{cause}. If it holds heights, read it with {call:terrain.dem_from_harmonics}"
)
NO_NORMAL_FIELD = Kind(
    "no_normal_field",
    "the model {name} holds no normal field, so it gives a residual or topographic part and not the whole",
    UserWarning,
)
HAS_NORMAL_FIELD = Kind(
    "has_normal_field",
    "{set:normal_field=absent} was given, but its C20 of {c20:.4g} is the Earth's flattening",
)

SHIPPED = "EGM2008"
# In metres, any planet's topography has a larger coefficient. In kilometres none has.
_LEAST_HEIGHT = 10.0


def read_model(
    path: PathLike,
    *,
    epoch: Epoch | None = None,
    max_degree: int | None = None,
    geocentric_grav_const: float | None = None,
    radius: float | None = None,
    tide_system: str | None = None,
    normal_field: str | None = None,
) -> Model:
    """Read a global gravity model.

    Parameters
    ----------
    path : str or path
        An ICGEM .gfc file, either file of a GeographicLib .egm and .egm.cof pair, a GRACE file such as
        a monthly GSM, or a table of n, m, C, S and perhaps sigmas, with or without the header line of
        SHTOOLS or the Planetary Data System. The content tells the format, and gzip, xz or zip compression
        is undone. "EGM2008", if no file has that name, is the model to degree 360 in the package.
    epoch : float, date or str, optional
        When to evaluate time-variable coefficients: a decimal year, or a date such as "2010-07-02".
        By default at the file's reference epoch, which an icgem2.0 file does not have.
    max_degree : int, optional
        Keep the coefficients to this degree only.
    geocentric_grav_const, radius : float, optional
        GM in m³/s² and R in metres, for a file that does not give them.
    tide_system : str, optional
        "tide_free", "zero_tide" or "mean_tide", for a file that does not give it. Nothing is converted.
    normal_field : str, optional
        "present" if the coefficients hold the body's whole mass and flattening, and "absent" for a
        residual or topographic model, from which no normal field is then subtracted.
        By default C₀₀ and C₂₀ decide, with a warning if they say "absent".

    Returns
    -------
    Model
        The coefficients, fully normalised, with their constants.

    References
    ----------
    For EGM2008, Pavlis et al. (2012). <https://doi.org/10.1029/2011JB008916>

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
    if normal_field is not None:
        check_choice("normal_field", normal_field, NORMAL_FIELD)
    file = model_file(path)
    data = read_bytes(file)
    try:
        record = _record(file, data, year, degree, given.get("radius"))
        return _model(record, given, normal_field, file.name.partition(".")[0])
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


def read_heights(path: PathLike, max_degree: int | None) -> Array:
    """[cosine or sine, degree, order] of a topography in metres, from a file in a model's format."""
    data = read_bytes(path)
    try:
        heights = _record(Path(path), data, None, max_degree, None).coefficients[:2]
        if not np.abs(heights).max() > _LEAST_HEIGHT:
            raise ValueError(
                f"its largest coefficient is {np.abs(heights).max():.3g}, so they are not heights in metres"
            )
    except ValueError as error:
        raise in_context(f"{path}: ", error) from None
    return heights


def holds_model(path: PathLike) -> bool:
    """Whether a file that is no grid holds spherical-harmonic coefficients."""
    try:
        data = unwrapped(read_bytes(path))
        if egm.is_cof(data):
            return True
        text = decode(data)
    except ValueError:
        return False
    if gdf.recognises(text) or isg.recognises(text):
        return False
    return egm.is_egm(text) or shm.is_shm(text) or gfc.is_gfc(text) or table.is_surely_table(text)


def _record(
    file: Path, data: bytes, epoch: float | None, max_degree: int | None, radius: float | None
) -> ModelRecord:
    data = unwrapped(data)
    if egm.is_cof(data):
        return egm.read_cof(file, data, max_degree)
    try:
        text = decode(data)
    except ValueError:
        raise _not_a_model(looks_like(data) or "a binary file") from None
    if not text or text.isspace():
        raise ValueError("the file is empty")
    if egm.is_egm(text):
        return egm.read_egm(file, text, max_degree)
    if shm.is_shm(text):
        return shm.read_shm(text, epoch, max_degree)
    if gfc.is_gfc(text):
        return gfc.read_gfc(text, epoch, max_degree)
    if table.is_table(text):
        return table.read_table(text, max_degree, radius)
    start = text[:1000].strip().partition("\n")[0][:40]
    raise _not_a_model(looks_like(data) or f"a table or other text, which starts with {start!r}")


def _not_a_model(kind: str) -> Any:
    if "archive" in kind:
        remedy = "Unpack it, and name the model among its files"
    elif "download" in kind or "fetched" in kind:
        remedy = "Fetch the model again"
    else:
        remedy = "Are the files in the right order?"
    return NOT_A_MODEL(kind=kind, remedy=remedy).exception()


def _model(record: ModelRecord, given: dict[str, Any], normal_field: str | None, name: str) -> Model:
    _check_is_potential(record)
    stated = {key: getattr(record, key) for key in ("geocentric_grav_const", "radius", "tide_system")}
    for key, value in given.items():
        # A header in kilometres does not come out at the last digit.
        close = isinstance(stated[key], float) and math.isclose(stated[key], value, rel_tol=1e-14)
        if stated[key] not in (None, value) and not close:
            raise ValueError(f"{key} was given as {value}, but the file says {stated[key]}")
    stated |= given
    lacking = [key for key in ("geocentric_grav_const", "radius") if stated[key] is None]
    if lacking:
        what = " or ".join(key.replace("geocentric_grav_const", "GM") for key in lacking)
        raise CONSTANTS_LACKING(what=what, first=lacking[0], second=len(lacking) > 1).exception()
    cosine, sine, *sigmas = record.coefficients
    name = record.name or name
    stated["normal_field"] = _settle_normal_field(cosine, stated["radius"], normal_field, name)
    cosine_sigma, sine_sigma = sigmas or (None, None)
    return Model(cosine, sine, cosine_sigma=cosine_sigma, sine_sigma=sine_sigma, name=name, **stated)


def _check_is_potential(record: ModelRecord) -> None:
    largest = max(record.coefficients[:2].max(), -record.coefficients[:2].min())
    if record.product and not re.search("gravit|potential", record.product.lower()):
        cause = f"its product_type is {record.product[:40]}, not gravity_field"
    elif np.isnan(largest) or largest > 2:
        cause = f"it holds a coefficient of size {largest:.6g}, and those of a potential are at most 1"
    else:
        return
    raise NOT_A_POTENTIAL(cause=cause).exception()


def _settle_normal_field(cosine: Array, radius: float, said: str | None, name: str) -> str | None:
    """Whether the coefficients hold the normal field, if that is known. C₀₀ is set to agree."""
    if said == "absent" and has_earths_flattening(cosine, radius):
        raise HAS_NORMAL_FIELD(c20=cosine[2, 0]).exception()
    if said is None and lacks_normal_field(cosine, radius):
        warn(NO_NORMAL_FIELD(name=name))
        return "absent"
    # Files leave the central term out or write it as zero, GeographicLib's always. Others always write 1.
    if cosine[0, 0] in (0, 1):
        cosine[0, 0] = said != "absent"
    return said
