"""Time, series and units: values on their own dates, brought onto the steps of a run. It knows no river."""
