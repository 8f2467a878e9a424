# feeder33 as a town on a summer day. Everything added here is assumed.
extends: feeder33
name: town33
description: feeder33 with PV, storage, 60 air-conditioned houses, 30 EVs, a hospital and an unannounced evening outage
feeder: {slack_vm_pu: 1.03}
devices:
  hospital: {kind: load, bus: 8, power_factor: 0.95, voll_per_kwh: 50, critical: true,
             p_kw: {file: "builtin:profiles.csv", column: commercial, unit: pu, repeat: true, scale: 100, add: 100}}
  wind_4: &wind {power_curve: null}        # the default curve
  wind_14: *wind
  wind_16: *wind
  pv_18: {kind: pv, bus: 18, rated_kw: 400, tilt_deg: 20}
  pv_30: {kind: pv, bus: 30, rated_kw: 800, tilt_deg: 20}
  town_battery:
    kind: battery
    bus: 6
    capacity_kwh: 3000
    charge_kw: 1500
    discharge_kw: 1500
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    soc_min: 0.1
    soc_initial: 0.5
    wear_cost_per_kwh: 0.01
    reactive_kvar: 1200
    grid_forming: true
  homes:
    kind: house
    count: 60
    bus: [9, 11, 13, 17, 24, 26, 29, 32]
    rated_kw: 2.5
    power_factor: 0.95
    resistance_k_per_kw: 3
    capacity_kwh_per_k: 4
    internal_gain_kw: 0.5
    solar_aperture_m2: 2
    comfort_min_c: 21
    comfort_max_c: 25
  commuters:
    kind: ev
    count: 30
    bus: [9, 11, 13, 17, 24, 26, 29, 32]
    capacity_kwh: 60
    charge_kw: 7.4
    discharge_kw: 7.4
    charge_efficiency: 0.93
    discharge_efficiency: 0.93
    soc_min: 0.2
    soc_target: 0.8
    wear_cost_per_kwh: 0.04
    arrival: {mean: "17:30", sd: 90min, min: "14:00", max: "22:00"}
    departure: {mean: "07:30", sd: 1h, min: "05:00", max: "10:00"}
    soc_arrival: {mean: 0.5, sd: 0.12, min: 0.2, max: 0.8}
outages:
  events: [{start: "2024-07-18 19:20", duration: 3h}]
uncertainty:
  sun: {sd: 0.2, distribution: beta}
  temp: {sd: 1.0}
ems:
  coarsen: [{after: 6h, interval: 2h}]
  voltage_margin_pu: 0.003
