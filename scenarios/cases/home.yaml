# The home microgrid of Marzband, Alavi, Ghazimirsaeid, Uppal and Fernando, on its day with both events.
# Each figure is from the paper, public data, or assumed. The paper's table of parameters is lost.
format: 1
name: home
description: A home microgrid with a local market, a tight link to the grid, a load surge and a loss of wind and sun
currency: EUR
time: {start: "2024-07-18 00:00", zone: America/New_York, duration: 24h, step: 5min}
grid:
  exchange_share: 0.3                      # the limit is the paper's (24); its value is assumed
  buy_per_kwh: {file: "builtin:prices.csv", repeat: true, add: 0.1}   # German day-ahead prices; the fee is assumed
  sell_per_kwh: {file: "builtin:prices.csv", repeat: true}
devices:
  house:
    kind: load
    p_kw: {file: "builtin:profiles.csv", column: household, unit: pu, repeat: true, scale: 20}   # SimBench; the scale is assumed
    scale:                                 # gives the paper's 11, 29, 20 and 40 % to the day's quarters; 29 is the rest
      {step: 6h, values: [0.653, 1.137, 0.733, 1.317]}
    shift: {down: 0.2, up: 0.5, span: 24h} # energy-neutral by the paper's (23); the shares are assumed
  pv:                                      # the rating is the paper's, the profile SimBench's
    {kind: pv, rated_kw: 6, available_kw: {file: "builtin:profiles.csv", column: pv, unit: pu, repeat: true, scale: 6}}
  wind:                                    # likewise
    {kind: wind, rated_kw: 8, available_kw: {file: "builtin:profiles.csv", column: wind, unit: pu, repeat: true, scale: 8}}
  turbine:
    kind: generator
    p_max_kw: 12                           # paper
    p_min_kw: 3.6                          # assumed from here on; the paper has the equations (7) to (12)
    cost_per_kwh: 0.15                     # gas at 0.045 and an efficiency of 0.3
    min_up: 2h
    min_down: 1h
    ramp_kw_per_h: 72
    initially_on: true
  store:
    kind: battery
    capacity_kwh: 2                        # paper, down to soc_initial; lossless, as in its (17)
    soc_min: 0.2
    soc_max: 0.8
    soc_initial: 0.5
    charge_kw: 2                           # assumed
    discharge_kw: 2                        # assumed
market: {}                                 # sellers ask their marginal cost, the lower bound of the paper's (3)
surges:                                    # the hours are the paper's; the factor is assumed
  - {device: house, start: "2024-07-18 15:00", duration: 2h, factor: 1.5}
outages:
  failures:                                # paper: from 19:00, with the wind out for 8 % of the day
    - {device: pv, start: "2024-07-18 19:00", duration: 2h}
    - {device: wind, start: "2024-07-18 19:00", duration: 2h}
uncertainty:                               # the method and the four drivers are the paper's; the widths are assumed
  method: taguchi
  levels: 3
  load: {sd: 0.1}
  price: {sd: 0.1}
  sun: {sd: 0.2}
  wind: {sd: 0.25}
ems: {horizon: 24h, period: 1h, scenarios: 9, stop_at_end: true, commitment: fixed}   # one commitment, as in the paper
