# town33 on a day with a storm. Everything added here is assumed.
extends: town33
name: storm33
description: town33 in an afternoon storm that brings down four lines and then the grid, with its five ties to restore load
feeder: {switches: ties, switching_time: 10min}
weather:
  wind_m_s: {step: 2h, values: [4, 4, 5, 5, 7, 10, 15, 22, 24, 17, 10, 6, 5, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4]}
outages:
  random_faults:                                             # what the EMS expects
    rate_per_day: 0.05
    mean_duration: 5h
    storm: {wind_m_s: 14, full_wind_m_s: 24, rate_per_day: 16}
  faults:                                                    # and what happens
    - {line: [12, 13], start: "2024-07-18 14:40", duration: 6h}
    - {line: [27, 28], start: "2024-07-18 15:50", duration: 7h}
    - {line: [4, 5], start: "2024-07-18 16:30", duration: 5h}
    - {line: [19, 20], start: "2024-07-18 17:15", duration: 3h}
  events: [{start: "2024-07-18 18:30", duration: 1h}]
