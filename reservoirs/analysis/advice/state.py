"""What earlier steps leave behind besides storage. The system file's own values are for its own first step."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from reservoirs.analysis.advice.past import Past
from reservoirs.errors import InputError
from reservoirs.network.basin import Basin
from reservoirs.network.parts.licence import Licence


def carry_over(keys: dict[str, Any], basin: Basin, past: Past, state: Mapping[str, Any]) -> Iterator[str]:
    """Puts the state in the keys of today's system, and says what had to be assumed."""
    nodes = keys["nodes"]
    links = {f"{link['from']} to {link['to']}": link for link in keys["links"]}
    licences = {f"{limit.name}.used": limit for limit in basin.limits if limit.licence}
    homes = {f"{lake.name}.last_inflow": nodes[lake.name] for lake in basin.reservoirs}
    homes |= {
        f"{lake.name}.release.initial": nodes[lake.name]["release"] for lake in basin.reservoirs if lake.ramp
    }
    homes |= {f"{link.name}.initial": links[link.name] for link in basin.links if link.lag or link.routing}
    homes |= {name: keys["limits"][limit.name] for name, limit in licences.items()}
    for name in state.keys() - homes.keys():
        raise InputError(f"state: '{name}' is none of {', '.join(homes)}.")
    for name, home in homes.items():
        key = name.rpartition(".")[2]
        if name in state:
            home[key] = state[name]
        elif past.places[0] == 0 or key == "last_inflow":
            continue
        elif name in licences and (licence := licences[name].licence):
            home[key] = (share := _passed(licence, past)) * float(licence.volumes.max())
            if share:
                yield f"{name} is not given, so the licence is taken to be {share:.0%} used, as its period is"
        elif "from" in home:
            yield f"{name} is not given, so the water in transit is taken to be as in the system file"
        else:
            home.pop(key, None)
            yield f"{name} is not given, so today's release may break the limits on ramping"


def _passed(licence: Licence, past: Past) -> float:
    """The share of its period that is over, in the record at today's time of year."""
    alike = past.in_season(0)
    place = past.places[0] if past.places[0] >= 0 or not alike.size else alike[len(alike) // 2]
    periods = np.cumsum(licence.ends) - licence.ends
    return float(np.count_nonzero(periods[:place] == periods[place]) / np.bincount(periods).max())
