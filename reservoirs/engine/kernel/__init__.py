"""The physics of a step, compiled. Every function works on `run.lanes` lanes, at step `run.t`."""
