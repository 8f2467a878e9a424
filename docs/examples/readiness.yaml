# The town over a year, with settings that make many runs affordable. Every controller has the same.
extends: town33_year
name: readiness
time: {step: 15min}
ems: {scenarios: 3, integer_horizon: 3h}
