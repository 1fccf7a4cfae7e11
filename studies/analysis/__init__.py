"""Results of the plain analyses: power flow, modes and simulation."""
