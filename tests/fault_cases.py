"""Small cases with line faults."""

from building import outage, small_case


def fault(line, start="00:00", duration="9h"):
    return {"line": line, **outage(start, duration)}


def on_33_buses(*faults, switches="none", devices=None, hours=1, ems=None, **feeder):
    """Baran and Wu's feeder at its full load of 3,715 kW."""
    feeder = {"source": "ieee33", "v_min_pu": 0.9, "v_max_pu": 1.05, "switches": switches, **feeder}
    sections = {"feeder": feeder, "grid": {"buy_per_kwh": 0.1}, "outages": {"faults": list(faults)}}
    return small_case(devices or {}, hours=hours, ems=ems, **sections)


def on_5_buses(devices, *faults, buy_per_kwh=0.1, outages=None, **more):
    """Its lines are 1-2, 1-3, 1-4 and 3-5. It has no load of its own, and loses 0.006 % of 1 kW."""
    outages = {"faults": list(faults), **(outages or {})}
    return small_case(
        devices, feeder={"source": "five_bus"}, grid={"buy_per_kwh": buy_per_kwh}, outages=outages, **more
    )


def engine(bus, p_max_kw=2000, **more):
    return {
        "kind": "generator",
        "bus": bus,
        "p_max_kw": p_max_kw,
        "cost_per_kwh": 0.3,
        "grid_forming": True,
        **more,
    }


def changes(result):
    return [(f"{row.time:%H:%M}", row.line, row.closed, row.cause) for row in result.switching.itertuples()]


def sources(result, bus):
    return result.buses.source[result.buses.bus == bus].fillna("").tolist()
