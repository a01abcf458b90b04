"""Seeded synthetic systems that mix the features, and what must hold on each. `make soak` tries thousands.

| File | Job |
|---|---|
| `draft`, `features`, `objectives`, `generator` | From a seed to a system |
| `writing` | That system's keys, in any units, names and order |
| `audit`, `limits`, `terms`, `verdict` | What a result should have been, from the keys alone |
| `targets` | Which of them `priority` should have met |
| `trial`, `properties` | The runs of one seed, and what must hold of them |
| `handover` | What `priority` would have done from a run's states |
| `soak`, `workers` | The soak |
"""
