"""The algorithms: arrays in, arrays out. Drivers hold the policy, back ends the arithmetic."""
