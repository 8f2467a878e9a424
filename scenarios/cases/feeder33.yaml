# The 33-bus microgrid of Marami Dizaji, Saniei and Zare. Each figure is from the paper, public data, or assumed.
format: 1
name: feeder33
description: Baran and Wu's 33-bus feeder with two microturbines, wind, a battery, V2G cars and shiftable load, under random islanding
currency: EUR
time: {start: "2024-07-18 00:00", zone: America/New_York, duration: 24h, step: 5min}
feeder:
  source: ieee33                                             # paper
  slack_vm_pu: 1.05                                          # paper
  island_vm_pu: 1.03                                         # assumed
  v_min_pu: 0.95                                             # assumed
  v_max_pu: 1.05
  load_scale: {file: "builtin:profiles.csv", column: feeder, unit: pu, repeat: true, scale: 0.8}  # SimBench; peak assumed
  voll_per_kwh: 5                                            # assumed
grid:
  import_max_kw: 4000                                        # assumed
  export_max_kw: 2000                                        # assumed
  buy_per_kwh: {file: "builtin:prices.csv", repeat: true, add: 0.06}   # German day-ahead prices; the fee is assumed
  sell_per_kwh: {file: "builtin:prices.csv", repeat: true}
  emissions_kg_per_kwh: 0.38                                 # assumed
weather:                                                     # NREL's typical year for Miami
  ghi_w_m2: {file: "builtin:miami.csv", column: ghi_w_m2, repeat: true}
  temp_c: {file: "builtin:miami.csv", column: temp_c, repeat: true}
  wind_m_s: {file: "builtin:miami.csv", column: wind_m_s, repeat: true}
  latitude: 25.8
  longitude: -80.267
devices:
  # Buses are the paper's. It gives sizes and prices only in figures, so those are assumed.
  # So are the efficiencies, start delays and failed starts; `gridloop reproduce` first runs without them, as it does.
  turbine_2: &turbine
    kind: generator
    bus: 2
    p_min_kw: 300
    p_max_kw: 1200
    q_max_kvar: 900
    cost_per_kwh: 0.15
    no_load_cost_per_h: 15
    start_cost: 25
    stop_cost: 5
    min_up: 3h
    min_down: 2h
    ramp_kw_per_h: 6000
    start_delay: 15min
    start_failure_probability: 0.05
    grid_forming: true
    emissions_kg_per_kwh: 0.65
  turbine_22:
    <<: *turbine
    bus: 22
    p_min_kw: 200
    p_max_kw: 800
    q_max_kvar: 600
    cost_per_kwh: 0.17
    no_load_cost_per_h: 10
    start_cost: 15
    min_up: 2h
    min_down: 1h
  wind_4: &wind
    kind: wind
    bus: 4
    rated_kw: 300
    hub_height_m: 50
    power_curve:                                             # paper, (1), up to the rating; cut-in and cut-out assumed
      [[3, 0.015], [4, 0.034], [5, 0.071], [6, 0.135], [7, 0.23], [8, 0.362], [9, 0.527], [10, 0.712], [11, 0.894], [11.65, 1], [25, 1]]
  wind_14: {<<: *wind, bus: 14}
  wind_16: {<<: *wind, bus: 16}
  battery:
    kind: battery
    bus: 20
    capacity_kwh: 200                                        # paper
    charge_kw: 100
    discharge_kw: 100
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    soc_min: 0.1
    soc_initial: 0.5                                         # paper
    wear_cost_per_kwh: 0.01
    reactive_kvar: 100
    grid_forming: true
  cars:
    kind: ev
    count: 7
    bus: [3, 12, 15, 21, 25, 27, 30]
    capacity_kwh: 40
    charge_kw: 7.4
    discharge_kw: 7.4
    charge_efficiency: 0.93
    discharge_efficiency: 0.93
    soc_min: 0.2
    soc_arrival: 0.6
    soc_target: 0.6
    wear_cost_per_kwh: 0.04
    trips: [{leave: "08:00", back: "09:00", energy_kwh: 5}, {leave: "17:00", back: "18:00", energy_kwh: 5}]
  # The buses and the daily balance are the paper's; it gives no shares, so those and the payment are assumed.
  load_10: &shiftable {kind: load, shift: {down: 0.3, up: 0.3, span: 24h, cost_per_kwh: 0.005}}
  load_13: *shiftable
  load_15: *shiftable
  load_17: *shiftable
  load_18: *shiftable
outages:
  random: {rate_per_day: 0.3, mean_duration: 3h}             # assumed
  events: []                                                 # the EMS expects outages; on this day none comes
uncertainty:                                                 # the laws are the paper's, their widths assumed
  load: {sd: 0.05}
  price: {sd: 0.1}
  wind: {sd: 0.2, distribution: weibull}
ems: {horizon: 24h, period: 1h, scenarios: 10, commitment: fixed}   # one commitment for the day, as in the paper
