"""Which device, where, on which signal and how large."""
