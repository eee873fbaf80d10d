"""The kernels behind alarms and forecasts."""
