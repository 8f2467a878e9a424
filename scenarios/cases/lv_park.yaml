# The low-voltage microgrid of Sedighizadeh, Alavi and Mohammadpour, with bids and both kinds of reserve.
# Each figure is from the paper, public data, or assumed.
format: 1
name: lv_park
description: A low-voltage microgrid with demand bids, reserve, a lot of 20 cars, and cost against emissions
currency: ct                               # the unit of the paper's bids; it calls the sums euros
time: {start: "2024-07-18 00:00", zone: UTC, duration: 24h, step: 5min}
grid:
  import_max_kw: 30                        # paper, Table 2
  export_max_kw: 30
  emissions_kg_per_kwh: {co2: 0.049037, so2: 0.0004641, nox: 0.000752}
  buy_per_kwh: &price                      # assumed: the prices commonly used with this system; its figure is lost
    step: 1h
    values: [0.23, 0.19, 0.14, 0.12, 0.12, 0.20, 0.23, 0.38, 1.50, 4.00, 4.00, 4.00,
             1.50, 4.00, 2.00, 1.95, 0.60, 0.41, 0.35, 0.43, 1.17, 0.54, 0.30, 0.26]
  sell_per_kwh: *price                     # paper, (5)
devices:
  # The total demand is the paper's Table 7. Its split, the offers of reserve and the bids' shape are assumed.
  # The levels of their shares and prices are set so that bids cut Table 4's 21.2 % with reserve from loads.
  homes:
    kind: bidding_load
    p_kw: &demand
      step: 1h
      values: [52, 50, 50, 51, 56, 63, 70, 75, 76, 80, 78, 74,
               72, 72, 76, 80, 85, 88, 90, 87, 78, 71, 65, 56]
    scale: 0.5
    bids:
      - {share: 0.095, price_per_kwh: 0.24}
      - {share: 0.095, price_per_kwh: 0.47}
      - {share: 0.19, price_per_kwh: 0.94}
    reserve: {share: 0.15, price_per_kw_h: 0.1, call_per_kwh: 4}
  shops:
    kind: bidding_load
    p_kw: *demand
    scale: 0.3
    bids:
      - {share: 0.095, price_per_kwh: 0.35}
      - {share: 0.095, price_per_kwh: 0.71}
      - {share: 0.19, price_per_kwh: 1.42}
    reserve: {share: 0.15, price_per_kw_h: 0.15, call_per_kwh: 6}
  industry:                                # the third class of the paper's (6), (7) and (32)
    kind: bidding_load
    p_kw: *demand
    scale: 0.2
    bids:
      - {share: 0.095, price_per_kwh: 0.47}
      - {share: 0.095, price_per_kwh: 0.94}
      - {share: 0.19, price_per_kwh: 1.65}
    reserve: {share: 0.15, price_per_kw_h: 0.2, call_per_kwh: 8}
  microturbine:                            # paper, Table 2
    kind: generator
    p_min_kw: 6
    p_max_kw: 30
    cost_per_kwh: 0.457
    start_cost: 0.96
    stop_cost: 0.96
    emissions_kg_per_kwh: {co2: 0.720, so2: 0.0000036, nox: 0.0001}
    reserve: {price_per_kw_h: 0.09}        # assumed: a fifth of its bid
  fuel_cell:                               # paper, Table 2
    kind: generator
    p_min_kw: 3
    p_max_kw: 30
    cost_per_kwh: 0.294
    start_cost: 1.65
    stop_cost: 1.65
    emissions_kg_per_kwh: {co2: 0.460, so2: 0.000003, nox: 0.0000075}
    reserve: {price_per_kw_h: 0.06}        # likewise
  # Ratings and bids are from Table 2. The values are Table 7's worst scenario, so `scale` undoes the factor 0.85 below.
  pv:
    kind: pv
    rated_kw: 25
    cost_per_kwh: 2.584
    scale: 1.17647
    available_kw:
      step: 1h
      values: [0, 0, 0, 0, 0, 0, 0, 0.18, 2.24, 5.32, 8.43, 10.96,
               20.88, 17.08, 4.77, 2.76, 0.42, 0, 0, 0, 0, 0, 0, 0]
  wind:
    kind: wind
    rated_kw: 15
    cost_per_kwh: 1.073
    scale: 1.17647
    available_kw:
      step: 1h
      values: [1.34, 1.34, 1.34, 1.34, 1.34, 0.71, 1.26, 0.97, 1.58, 1.06, 7.62, 8.21,
               1.97, 1.34, 0.87, 0.41, 0.28, 0.87, 0.45, 0.785, 0.45, 0.33, 0.71, 0.21]
  battery:                                 # paper: 5 to 150 kWh, from 5, with the 30 kW of its text
    kind: battery
    capacity_kwh: 150
    charge_kw: 30
    discharge_kw: 30
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    soc_min: 0.033333
    soc_initial: 0.033333
    emissions_kg_per_kwh: {co2: 0.010, so2: 0.0000002, nox: 0.000001}   # Table 2
    wear_cost_per_kwh: 0.38                # its bid in Table 2
  lot:
    kind: parking_lot
    count: 20                              # paper, Table 3, down to soc_target
    chargers: 5
    capacity_kwh: 20
    charge_kw: 6
    discharge_kw: 6
    charge_efficiency: 0.94
    discharge_efficiency: 0.94
    soc_min: 0.3
    soc_arrival: 0.5
    soc_target: 1
    arrival: {mean: "08:00", sd: 1h, min: "06:00", max: "11:00"}     # assumed; Table 7 has cars from 06:00 to 24:00
    departure: {mean: "20:00", sd: 2h, min: "17:00", max: "23:30"}
reserve:
  demand_share: 0.1                        # paper, (32)
  demand_part_from_loads: true
  renewable_error: 1                       # paper, (33)
uncertainty:                               # paper: 4 × 4 equally likely scenarios; their factors and `sd` are assumed
  method: product
  sun: &four
    sd: 0.1
    scenarios:
      - {probability: 0.25, factor: 0.85}
      - {probability: 0.25, factor: 0.95}
      - {probability: 0.25, factor: 1.05}
      - {probability: 0.25, factor: 1.15}
  wind: *four
ems: {horizon: 24h, period: 1h, scenarios: 16, stop_at_end: true}
