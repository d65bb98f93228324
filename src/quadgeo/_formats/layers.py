"""The names of a grid's layers, and choosing among the several grids of one file."""

from collections.abc import Collection, Mapping, Sequence

from quadgeo._base.errors import check_choice
from quadgeo._base.quantities import QUANTITIES
from quadgeo._formats.labels import (
    GEOIDS,
    named_quantity,
    other_quantity,
    speaks_of_another_field,
    speaks_of_depths,
)
from quadgeo._formats.record import GridRecord


def layer_names(quantity: str, is_error: bool = False) -> tuple[str, ...]:
    """What our own files call the variables, bands or columns of a quantity."""
    return tuple(name + "_error" * is_error for name in QUANTITIES[quantity].columns)


_OWN = {
    layer_names(quantity, is_error): (quantity, is_error)
    for quantity in QUANTITIES
    for is_error in (False, True)
}
COMPONENT_SETS = [names for names in _OWN if len(names) > 1]


def choose_layers(
    grids: Mapping[str, str | None], heights: Collection[str], variable: str | None, quantity: str | None
) -> tuple[str, ...]:
    """The name of the grid to read, or those of its components.

    `grids` maps each name to the quantity it seems to hold. Those among `heights` are taken as the values
    only if they are asked for or there is nothing else.
    """
    if not grids:
        raise ValueError("no variable lies on both longitude and latitude")
    if variable is not None:
        return (check_choice("variable", variable, grids),)
    names = [name for name in grids if name not in heights] or list(grids)
    for components in COMPONENT_SETS:
        if set(components) == set(names) or (
            _OWN[components][0] == quantity and set(components) <= set(names)
        ):
            return components
    if len(names) == 1:
        return (names[0],)
    for wanted in ((quantity,), GEOIDS if quantity in GEOIDS else ()):
        matches = tuple(name for name in names if quantity and grids[name] in wanted)
        if len(matches) == 1:
            return matches
    raise ValueError(f"there are several grids ({', '.join(names)}): name one as the variable")


def label_record(record: GridRecord, names: Sequence[str], labels: list[str], *, ours: bool) -> None:
    """Say what a record holds, from the `names` of its layers and the first one's `labels`.

    Only `ours` come back as error grids. Those of others may be variances, weights or bounds.
    """
    own = _OWN.get(tuple(names))
    if own and (ours or (len(names) > 1 and not own[1])):
        record.quantity, record.is_error = own
        return
    record.quantity, record.other_quantity = named_quantity(labels, record.unit), other_quantity(labels)
    if not record.quantity:
        record.title = next(filter(speaks_of_another_field, labels), record.title)
    if record.sense is None and speaks_of_depths(labels):
        record.sense = "called depths"
