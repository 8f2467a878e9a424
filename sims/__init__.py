"""The plant: device physics, the feeder, outages, the forecaster and their mosaik adapters."""
