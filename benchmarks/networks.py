"""python -m benchmarks.networks [NAME ...]

Prints each network model on the built-in feeders, and on feeder33 in three harder situations. Every window is solved
cold, and the speed is a ratio of processor times measured in this one run.
"""

import argparse
import math
import os
import time
from typing import Any

from gridloop.threads import ONE_THREAD

os.environ.update(ONE_THREAD)

_NEGATIVE = {"step": "1h", "values": [0.12] * 9 + [-0.05] * 6 + [0.15] * 3 + [0.25] * 3 + [0.12] * 3}
_SUN = {
    "step": "1h",
    "values": [round(max(2500 * math.sin(math.pi * (hour - 5.5) / 13), 0)) for hour in range(24)],
}
_PV = {"kind": "pv", "rated_kw": 2500, "available_kw": _SUN}
SITUATIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "feeder5": ("feeder5", {}),
    "feeder15": ("feeder15", {}),
    "feeder33": ("feeder33", {}),
    "negative_prices": ("feeder33", {"grid.buy_per_kwh": _NEGATIVE, "grid.sell_per_kwh": _NEGATIVE}),
    "reverse_flow": (
        "feeder33",
        {
            "devices.pv_18": {**_PV, "bus": 18},
            "devices.pv_33": {**_PV, "bus": 33},
            "grid.export_max_kw": 5000,
        },
    ),
    "island": ("feeder33", {"outages.events": [{"start": "2024-07-18 00:00", "duration": "6h"}]}),
}
_FIGURES = {
    "loss_error_pct": ("Loss error, %", ".2f"),
    "invented_loss_kwh": ("Invented, kWh", ".0f"),
    "max_voltage_error_pu": ("Voltage error, p.u.", ".5f"),
    "ac_loss_kwh": ("AC loss, kWh", ".1f"),
    "ac_cost": ("AC cost", ".2f"),
}


def measure(name: str, model: str) -> dict[str, Any]:
    from gridloop.studies.validate import validate

    case, overrides = SITUATIONS[name]
    wall_s, processor_s = time.perf_counter(), time.process_time()
    row = validate(case, overrides=overrides, models=[model]).validation.iloc[0].to_dict()
    busy = (time.process_time() - processor_s) / (time.perf_counter() - wall_s)
    return {str(key): value for key, value in row.items()} | {"seconds": row["seconds"] * min(busy, 1.0)}


def main() -> None:
    from ems.model.networks import NETWORKS

    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SITUATIONS))
    names = parser.parse_args().names or list(SITUATIONS)
    if unknown := set(names) - set(SITUATIONS):
        parser.error(f"{', '.join(sorted(unknown))}: choose from {', '.join(SITUATIONS)}")
    measure("feeder5", "adaptive")  # so that no row pays for imports
    header = ["Window", "Model", *(title for title, _ in _FIGURES.values()), "Limits", "Seconds", "Speed"]
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for name in names:
        rows = {model: measure(name, model) for model in NETWORKS}
        for model, row in rows.items():
            cells = [
                name if model == "adaptive" else "",
                f"`{model}`" + ("" if row["status"] == "optimal" else f" ({row['status']})"),
                *(
                    "–" if math.isnan(row[key]) else format(row[key], form)
                    for key, (_, form) in _FIGURES.items()
                ),
                {0: "broken", 1: "kept"}.get(row["keeps_limits"], "–"),
                f"{row['seconds']:.2f}",
                f"{rows['piecewise']['seconds'] / row['seconds']:.1f}",
            ]
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
