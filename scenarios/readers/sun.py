"""What the sun's position tells about measured irradiance."""

import numpy as np
import pandas as pd

from scenarios.fields import DAY_S
from scenarios.readers.trace import Trace


def hours_after_noon(trace: Trace, longitude: float) -> float:
    """How much later than mean solar noon the irradiance is centred; 0 if there is too little to tell."""
    length_s = np.diff(trace.edges)
    weights = np.nan_to_num(trace.values).clip(0) * length_s
    if length_s[~np.isnan(trace.values)].sum() < 7 * DAY_S or np.median(length_s) > 3600 or not weights.any():
        return 0.0
    hour_angle = 2 * np.pi * ((trace.edges[:-1] + length_s / 2) / DAY_S - 0.5 + longitude / 360)
    return float(np.angle(weights @ np.exp(1j * hour_angle)) * 12 / np.pi)


def horizontal_from_plane(
    plane_w_m2: np.ndarray,
    times_s: np.ndarray,
    site: tuple[float, float],
    tilt_deg: float,
    azimuth_deg: float,
) -> dict[str, np.ndarray]:
    """GHI, DNI and DHI that give this irradiance on a tilted plane.

    The method of pvlib's `ghi_from_poa_driesse_2023`, with one bisection for all rows at once.
    """
    from pvlib import irradiance, solarposition

    times = pd.to_datetime(times_s, unit="s", utc=True)
    sun = solarposition.ephemeris(times, *site)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    outside = irradiance.get_extra_radiation(times).to_numpy()
    low, high = np.zeros(len(times)), outside * np.maximum(np.cos(np.radians(zenith)), 0.1)
    for _ in range(24):
        ghi = (low + high) / 2
        split = irradiance.erbs_driesse(ghi, zenith, dni_extra=outside)
        plane = irradiance.get_total_irradiance(
            tilt_deg,
            azimuth_deg,
            zenith,
            azimuth,
            split["dni"],
            ghi,
            split["dhi"],
            outside,
            model="perez-driesse",
        )["poa_global"]
        low, high = np.where(plane < plane_w_m2, ghi, low), np.where(plane < plane_w_m2, high, ghi)
    parts = {"ghi_w_m2": ghi, "dni_w_m2": split["dni"], "dhi_w_m2": split["dhi"]}
    return {key: np.where(plane_w_m2 > 0, values, 0 * plane_w_m2) for key, values in parts.items()}
