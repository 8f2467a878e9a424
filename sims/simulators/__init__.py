"""The mosaik simulators of the plant. Nothing else in `sims` knows of mosaik."""
