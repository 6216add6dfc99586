"""Spectrum scans to the power of each channel. A scan is one pass over the band."""
