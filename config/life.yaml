# A life test: bearings run until they fail, or are taken off unbroken at 2,000 hours.
# docs/reference/configuration.md lists every key.

broker: {host: 127.0.0.1, port: 1883}
state_dir: state

charts:
  bearing:
    # A stream is named by its captures, such as north/stand-1. A payload looks like
    # {"hours": 1312.5, "serial": "B-20417", "ended": "2026-03-02T14:05:00",
    #  "suspended": false, "seq": 88}.
    topic: plants/{plant}/stands/{stand}/life
    value: /hours
    id: /serial
    timestamp: /ended
    timezone: UTC               # For timestamps that name no zone.
    sequence: /seq              # Gaps in the stand's own counter show lost readings.
    unit: h

    # A run-out tells only that the life was longer.
    censored: /suspended
    run_out_at: 2000
    # inspected_every: 250      # If failures are found only at inspections this far apart.

    reliability: 0.9            # The B10 life.
    subgroup_size: 1            # Results are rare, so judge each at once.
    training_subgroups: 30
    alpha: 2e-3
    prior: {percentile: 400, shape: [0.8, 3]}

    latch: true                 # An alarm stays until someone answers, as with resume.
    stale_after: 120d
    streams: [north/stand-1, north/stand-2]   # These go stale even if they never report.
