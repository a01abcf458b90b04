"""The stocks: those of a basin's state variables on which the future value of water depends."""

from reservoirs.errors import InputError
from reservoirs.network.basin import Basin
from reservoirs.network.parts.state import Carried, StateVariable

# In the order in which policy files store them.
_VALUED = (Carried.STORAGE, Carried.LAST_RELEASE, Carried.YEAR_RELEASE, Carried.LICENCE_USED)
# Water in transit is valued as if it had arrived, and the classes of wetness stand for past inflows.
# A memory that steers is refused as a feature, so any that is met here is only recorded.
_LEFT_OUT = (Carried.IN_TRANSIT, Carried.ROUTED_FLOW, Carried.LAST_INFLOW, Carried.MEMORY)


def stocks_of(basin: Basin) -> list[StateVariable]:
    """The lakes' storages come first. Any other kind of state is refused, as values blind to it would mislead."""
    for variable in basin.state_variables:
        if variable.kind not in (*_VALUED, *_LEFT_OUT):
            raise InputError(
                f"water values do not understand the state '{variable.kind}' of {variable.part}. "
                "Fit a rule, such as rbf."
            )
    return [variable for kind in _VALUED for variable in basin.state_variables if variable.kind == kind]
