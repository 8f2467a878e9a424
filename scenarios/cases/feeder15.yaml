# The multi-energy microgrid of Shafie-khah, Vahid-Ghavidel, Di Somma, Graditi, Siano and Catalão, as in their
# Scenario 2. Each figure is from the paper, public data, or assumed.
format: 1
name: feeder15
description: Das's 15-bus feeder run for profit, with CHP, a heat store, demand response and a lot of 300 V2G cars
currency: EUR
time: {start: "2024-07-18 00:00", zone: America/New_York, duration: 24h, step: 5min}
feeder:
  source: ieee15                           # paper
  slack_vm_pu: 1.03                        # assumed
  v_min_pu: 0.95                           # paper
  v_max_pu: 1.05                           # paper
  load_scale: {file: "builtin:profiles.csv", column: commercial, unit: pu, repeat: true}   # SimBench; the peak is Das's load
  tariff_per_kwh: 0.0651                   # set from Table 2: without DR and cars, sales are 0.917 of purchases
  programme:                               # periods and elasticities: paper; prices (the tariff ± a third) and the contract: assumed
    periods:
      peak: [10:00-15:00, 18:00-21:00]
      mid: [06:00-10:00, 15:00-18:00]
      off_peak: [21:00-06:00]
    elasticity:
      peak: {peak: -0.1, mid: 0.016, off_peak: 0.012}
      mid: {peak: 0.016, mid: -0.1, off_peak: 0.01}
      off_peak: {peak: 0.012, mid: 0.01, off_peak: -0.1}
    price_per_kwh:
      default: 0.0651
      periods:
        - {from: "10:00", to: "15:00", value: 0.0868}
        - {from: "18:00", to: "21:00", value: 0.0868}
        - {from: "21:00", to: "06:00", value: 0.0434}
    incentive_per_kwh:
      {default: 0, periods: [{from: "10:00", to: "15:00", value: 0.0217}, {from: "18:00", to: "21:00", value: 0.0217}]}
    penalty_per_kwh:
      {default: 0, periods: [{from: "10:00", to: "15:00", value: 0.0109}, {from: "18:00", to: "21:00", value: 0.0109}]}
    contract: 0.15
grid:
  export_max_kw: 0                         # paper: its profit has no term for export
  buy_per_kwh: {file: "builtin:prices.csv", repeat: true}   # German day-ahead prices
  emissions_kg_per_kwh: 0.38               # assumed
weather:                                   # NREL's typical year for Miami
  ghi_w_m2: {file: "builtin:miami.csv", column: ghi_w_m2, repeat: true}
  temp_c: {file: "builtin:miami.csv", column: temp_c, repeat: true}
  wind_m_s: {file: "builtin:miami.csv", column: wind_m_s, repeat: true}
devices:
  load_2: &load {kind: load, power_factor: 0.95}            # paper; the feeder's own is 0.7
  load_3: *load
  load_4: *load
  load_5: *load
  load_6: *load
  load_7: *load
  load_8: *load
  load_9: *load
  load_10: *load
  load_11: *load
  load_12: *load
  load_13: *load
  load_14: *load
  load_15: *load
  pv: {kind: pv, bus: 12, rated_kw: 200, temp_coefficient_per_k: 0, system_efficiency: 1}   # paper, (2)
  wind:                                    # paper, (4); the height is assumed
    {kind: wind, bus: 12, rated_kw: 200, cut_in_m_s: 4, rated_m_s: 14, cut_out_m_s: 25, curve_exponent: 1, hub_height_m: 50}
  # The paper has the equations of these four, and no numbers: all are assumed.
  chp:
    kind: chp
    bus: 4
    p_min_kw: 100
    p_max_kw: 400
    ramp_kw_per_h: 2400
    electrical_efficiency: 0.35
    thermal_efficiency: 0.45
    gas_per_kwh: 0.04
    may_vent: false                        # paper, (48)
    emissions_kg_per_kwh: 0.57             # 0.2 for each kWh of gas
  boiler: {kind: boiler, heat_max_kw: 600, efficiency: 0.85, gas_per_kwh: 0.04, emissions_kg_per_kwh: 0.235}
  tank: {kind: heat_store, capacity_kwh: 1200, loss_per_h: 0.01, soc_initial: 0.25}
  hot_water:                               # SimBench's commercial profile stands in for heat
    {kind: heat_load, heat_kw: {file: "builtin:profiles.csv", column: commercial, unit: pu, repeat: true, scale: 500}}
  lot:
    kind: parking_lot
    bus: 11                                # paper, down to soc_min
    count: 300
    capacity_kwh: 50
    charge_kw: 10
    discharge_kw: 10
    charge_efficiency: 0.90
    discharge_efficiency: 0.95
    soc_min: 0.15
    soc_target: 0.9                        # assumed from here on; the truncated Gaussians are the paper's
    soc_max: 0.9
    arrival: {mean: "08:00", sd: 2h, min: "05:00", max: "12:00"}
    departure: {mean: "19:00", sd: 2h, min: "16:00", max: "23:00"}
    soc_arrival: {mean: 0.5, sd: 0.2, min: 0.2, max: 0.8}
    charge_tariff_per_kwh: 0.0651
    discharge_tariff_per_kwh: 0.0651
    wear_cost_per_kwh: 0.0211              # Table 3: F5 is 0.324 of F4
uncertainty:                               # the laws are the paper's; their widths and the correlation are assumed
  sun: {sd: 0.2, distribution: beta}
  wind: {sd: 0.4, distribution: rayleigh}
  rank_correlation: {sun: {wind: -0.3}}
ems: {horizon: 24h, period: 1h, scenarios: 10, objective: profit, stop_at_end: true, commitment: fixed, voltage_margin_pu: 0.002}
