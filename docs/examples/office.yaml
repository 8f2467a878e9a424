# An office with PV, a battery and a standby diesel, on the built-in year of data. Sizes and prices are assumed.
time: {start: "2024-01-01 00:00", zone: America/New_York, duration: 24h, step: 1h}
discount_rate: 0.05
grid:
  buy_per_kwh: {default: 0.12, periods: [{from: "14:00", to: "22:00", value: 0.30}]}
  sell_per_kwh: 0.03
  emissions_kg_per_kwh: 0.3
weather: {file: "builtin:greensboro_year.csv", latitude: 36.1, longitude: -79.95}
fuels:
  diesel: {price_per_l: 1.1, tank_l: 2500, emissions_kg_per_l: 2.68}
devices:
  offices:
    {kind: load, critical: true, p_kw: {file: "builtin:campus_year.csv", column: campus, unit: pu, scale: 300}}
  roof:
    kind: pv
    rated_kw: 250
    tilt_deg: 10
    system_efficiency: 0.86
    investment: {cost_per_kw: 1200, lifetime_years: 25, upkeep_share_per_year: 0.015}
  battery:
    kind: battery
    capacity_kwh: 600
    charge_kw: 200
    discharge_kw: 200
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    soc_min: 0.1
    grid_forming: true
    investment: {cost_per_kwh: 250, cost_per_kw: 200, lifetime_years: 15, upkeep_share_per_year: 0.01}
  standby:
    kind: generator
    standby: true
    p_max_kw: 300
    fuel: diesel
    fuel_curve: [[0, 8], [300, 83]]
    start_failure_probability: 0.01
    mean_time_to_failure: 1100h
    grid_forming: true
