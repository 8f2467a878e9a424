# town33 with data for all of 2024, from the same sources and on the same scale, and with no scripted outage.
extends: town33
name: town33_year
description: town33 on 1 January, with a year of load, weather and prices, for studies over all seasons
time: {start: "2024-01-01 00:00"}
feeder:
  load_scale: {file: "builtin:town_year.csv", column: feeder, unit: pu, scale: 0.8}
grid:
  buy_per_kwh: {file: "builtin:prices_year.csv", add: 0.06}
  sell_per_kwh: {file: "builtin:prices_year.csv"}
weather:
  ghi_w_m2: {file: "builtin:miami_year.csv", column: ghi_w_m2}
  temp_c: {file: "builtin:miami_year.csv", column: temp_c}
  wind_m_s: {file: "builtin:miami_year.csv", column: wind_m_s}
devices:
  hospital:
    p_kw: {file: "builtin:town_year.csv", column: commercial, unit: pu, scale: 100, add: 100}
  homes: {heating_kw: 2.5, heating_cop: 3}                   # assumed: the air conditioners also heat
outages:
  events: []
