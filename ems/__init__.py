"""The controller: Pyomo blocks, network models, solving and the mosaik adapter."""
