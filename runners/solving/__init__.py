"""All that a run asks of Pyomo. It happens in worker processes, through `calls`."""
