format: 1
name: workshop
seed: 4
time: {start: "2024-07-18 12:00", zone: Europe/Berlin, duration: 4h, step: 30min}
feeder: {source: five_bus}
grid:
  buy_per_kwh: {step: 1h, values: [0.1, 0.4, 0.05, 0.3]}
  sell_per_kwh: 0.02
  demand_charge: {per_kw: 0.1, interval: 1h}
weather: {ghi_w_m2: 600, temp_c: 30, wind_m_s: 7}
uncertainty: {load: {sd: 0.1}, sun: {sd: 0.2}}
outages: {events: [{start: "2024-07-18 13:30", duration: 1h}]}
reserve: {fixed_kw: 5}
market: {}
devices:
  mill: {kind: load, bus: 2, p_kw: {file: meter.csv}, shift: {down: 0.2, span: 4h}}
  shop: {kind: bidding_load, bus: 3, p_kw: 20, bids: [{size_kw: 4, price_per_kwh: 0.2}]}
  roof: {kind: pv, bus: 3, rated_kw: 30}
  mast: {kind: wind, bus: 4, rated_kw: 20}
  store:
    {kind: battery, bus: 1, capacity_kwh: 200, charge_kw: 100, discharge_kw: 100, grid_forming: true,
     reserve: {price_per_kw_h: 0.01}}
  engine: {kind: generator, bus: 5, p_min_kw: 10, p_max_kw: 40, cost_per_kwh: 0.25, min_up: 2h}
  van: {kind: ev, bus: 2, arrival: "12:30", departure: "15:30", capacity_kwh: 30, charge_kw: 11}
  lot:
    {kind: parking_lot, bus: 4, count: 4, chargers: 3, capacity_kwh: 20, charge_kw: 11,
     arrival: {mean: "12:30", sd: 10min}, departure: "16:00"}
  homes: {kind: house, bus: 5, count: 2}
  chp: {kind: chp, bus: 2, p_max_kw: 15, electrical_efficiency: 0.35, thermal_efficiency: 0.45, gas_per_kwh: 0.06}
  boiler: {kind: boiler, heat_max_kw: 40, gas_per_kwh: 0.06}
  tank: {kind: heat_store, capacity_kwh: 30}
  dryer: {kind: heat_load, heat_kw: 20}
ems: {horizon: 4h, stop_at_end: true, scenarios: 2, mip_gap: 1e-6}
