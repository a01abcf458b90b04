"""One synthetic system that uses every key of a system file."""


def every_key(time=None):
    upper = {
        "type": "reservoir",
        "storage": {
            "initial": "324 m",
            "min": 10,
            "max": {"seasonal": {"01-01": 90, "06-01": 100}},
            "final": {"min": 12, "max": 100},
        },
        "release": {
            "min": "0.1 m3/s",
            "max": {"storage": [0, 100], "flow": [20, 40], "units": {"flow": "m3/s"}},
            "ramp_up": "30 m3/s",
            "ramp_down": "30 m3/s",
            "initial": "2 m3/s",
            "yearly": {"min": "2 hm3", "max": "40 m3/s"},
        },
        "inflow": {"monthly": [7, 5, 6, 11, 13, 7, 4, 3, 3, 4, 9, 7], "units": "m3/s", "start": "10-01"},
        "curve": {"storage": [0, 30, 100], "level": [300, 322, 340], "area": [0, 2.5, 5]},
        "evaporation": "3 mm/day",
        "rain": {"daily": [day % 5 for day in range(365)], "units": "mm/day", "start": "10-01"},
        "seepage": {"level": [300, 340], "flow": {"values": [0, 0.1], "units": "m3/s"}},
        "spill": True,
        "benefit": "2 $/af",
        "plant": {
            "efficiency": "90%",
            "tailwater": {"flow": [0, 100], "level": [290, 292], "units": {"flow": "m3/s"}},
            "max_flow": "30 m3/s",
            "capacity": "25 MW",
            "min_level": 305,
            "price": "0.05 EUR/kWh",
        },
    }
    weir = {"efficiency": 0.8, "head": "10 ft"}
    nodes = {
        "upper": upper,
        "bridge": {
            "type": "junction",
            "inflow": "1 cumec",
            "min_flow": "0.2 m3/s",
            "flood_point": True,
            "plant": weir,
        },
        "lower": {
            "type": "reservoir",
            "storage": {"initial": 20, "max": 50},
            "release": {"max": float("inf")},
        },
        "farms": {"type": "demand", "demand": "3 m3/s", "priority": 2, "return_share": 0.2, "benefit": 1},
        "town": {"type": "demand", "demand": "20 MGD"},
    }
    links = [
        {"from": "upper", "to": "bridge", "lag": 1, "initial": "1 m3/s", "loss": 0.02},
        {"from": "bridge", "to": "lower", "share": 0.75},
        {"from": "lower", "to": "town", "intake": True},
        {"from": "bridge", "to": "farms"},
        {"from": "lower", "to": "farms"},
    ]
    return {
        "format": 1,
        "name": "Every key",
        "description": "Synthetic.",
        "time": time or {"start": "2019-10-01", "end": "2020-09-30", "step": "month", "year_start": 10},
        "units": {"volume": "hm3", "level": "m", "area": "km2"},
        "nodes": nodes,
        "links": links,
        "objective": {"revenue": 1, "squared_deficit": 50},
    }
