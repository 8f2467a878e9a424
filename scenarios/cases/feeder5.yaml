# The five-node microgrid of Erenoğlu, Şengör, Erdinç, Taşcıkaraoğlu and Catalão, as in their Case 7.
# Each figure is from the paper, public data, or assumed.
format: 1
name: feeder5
description: Five buses run for least losses, with PV, wind, shared storage, air conditioners and EVs
currency: EUR
# The day starts when no car is plugged in, so that every variant has the same stays to serve in full.
time: {start: "2024-07-18 08:00", zone: America/New_York, duration: 24h, step: 5min}   # step: paper
feeder: {source: five_bus}                 # what stands at each bus: paper; topology and impedances: assumed
grid:                                      # the paper has no prices; these only put a cost on the day
  buy_per_kwh: {file: "builtin:prices.csv", repeat: true, add: 0.06}   # German day-ahead prices; the fee is assumed
  sell_per_kwh: {file: "builtin:prices.csv", repeat: true}
weather:                                   # NREL's typical year for Miami
  ghi_w_m2: {file: "builtin:miami.csv", column: ghi_w_m2, repeat: true}
  temp_c: {file: "builtin:miami.csv", column: temp_c, repeat: true}
  wind_m_s: {file: "builtin:miami.csv", column: wind_m_s, repeat: true}
devices:
  pv_1: {kind: pv, bus: 2, rated_kw: 100}                        # paper
  pv_2: {kind: pv, bus: 2, rated_kw: 70}                         # paper
  wind_1: {kind: wind, bus: 4, rated_kw: 200, hub_height_m: 50}  # rating: paper; curve and height: assumed
  wind_2: {kind: wind, bus: 4, rated_kw: 300, hub_height_m: 50}
  storage:                                 # paper; it starts full and need not be refilled
    kind: battery
    bus: 3
    capacity_kwh: 350
    charge_kw: 100
    discharge_kw: 100
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    soc_min: 0.142857                      # 50 kWh
    soc_initial: 1.0
    soc_final: 0.142857

  # Inflexible demand: SimBench's profiles, with assumed peaks. The paper has no reactive power.
  # The industry's peak and the wind's factors are set from the paper's import of 182 to 610 kW at 09:00.
  industry:
    {kind: load, bus: 4, p_kw: {file: "builtin:profiles.csv", column: industrial, unit: pu, repeat: true, scale: 645}}
  offices:
    {kind: load, bus: 2, p_kw: {file: "builtin:profiles.csv", column: commercial, unit: pu, repeat: true, scale: 120}}
  households:
    {kind: load, bus: 5, p_kw: {file: "builtin:profiles.csv", column: household, unit: pu, repeat: true, scale: 28}}

  office_cooling: &cooling
    kind: house
    bus: 2
    count: 2                               # paper
    rated_kw: 10                           # paper
    cop: 2                                 # paper
    resistance_k_per_kw: 1.12              # from the paper's Table 5: walls, roof and windows in parallel
    capacity_kwh_per_k: 1.67               # from Table 5: the air under the roof
    internal_gain_kw: 4                    # assumed
    spread: 0                              # paper: all buildings are alike
    deadband_k: 2                          # paper, Table 4: 1 K either way
    # Table 4: 20 °C is wanted, and 4 K more or 3 K less is allowed. By (17) and (19) that holds only in certain
    # hours, which are assumed: while the cars are there. Cooling begins an hour before.
    setpoint_c: {default: 39, periods: [{from: "08:00", to: "19:00", value: 20}]}
    comfort_min_c: 17
    comfort_max_c: {default: 40, periods: [{from: "09:00", to: "19:00", value: 24}]}
    initial_c: 24
    control: tscm                          # or dccm
  house_cooling:
    <<: *cooling
    bus: 5
    count: 7                               # paper
    rated_kw: 2                            # paper
    resistance_k_per_kw: 4                 # assumed, like the next two
    capacity_kwh_per_k: 3
    internal_gain_kw: 0.3
    setpoint_c: {default: 39, periods: [{from: "14:00", to: "08:00", value: 20}]}
    comfort_max_c: {default: 40, periods: [{from: "15:00", to: "08:00", value: 24}]}

  van_1: &van                              # paper
    kind: ev
    bus: 2
    capacity_kwh: 51.2
    charge_kw: 90
    charge_efficiency: 0.95
    soc_min: 0.2
    soc_arrival: 0.3
    soc_target: 1.0
    arrival: "09:00"
    departure: "18:00"
  van_2: {<<: *van, arrival: "10:00", departure: "19:00"}
  # The paper has three types of household, whose cars leave full. Sizes, times and the split are assumed.
  cars_1: &cars
    kind: ev
    bus: 5
    count: 3
    capacity_kwh: 22
    charge_kw: 6.6
    charge_efficiency: 0.95
    soc_arrival: 0.4
    soc_target: 1.0
    arrival: "18:00"
    departure: "07:00"
  cars_2: {<<: *cars, count: 2, capacity_kwh: 24, charge_kw: 7.2, arrival: "20:00", departure: "08:00"}
  cars_3: {<<: *cars, count: 2, capacity_kwh: 16, charge_kw: 3.3, arrival: "15:00", departure: "06:00"}
uncertainty:                               # 4 × 3 equally likely scenarios: paper; the sun's factors: assumed
  method: product
  sun:
    scenarios:
      - {probability: 0.25, factor: 0.7}
      - {probability: 0.25, factor: 0.9}
      - {probability: 0.25, factor: 1.1}
      - {probability: 0.25, factor: 1.3}
  wind:
    scenarios:
      - {probability: 0.3333333333, factor: 0.12}
      - {probability: 0.3333333334, factor: 1.0}
      - {probability: 0.3333333333, factor: 1.88}
ems: {objective: losses, horizon: 24h, period: 1h, scenarios: 12, stop_at_end: true, group_above: 1}
