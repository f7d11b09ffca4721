# Rigs that test several part numbers, with a chart for each rig and part.
# The message is an example in the style of test machines' documents.
# It was not captured from equipment.
#
#   {"part": "BRK-10", "lot": "L-118", "no": 17, "load": 448.9, "unit": "N",
#    "mode": "gauge", "ended": "2026-03-01T12:00:00Z"}

broker: {host: 127.0.0.1, port: 1883}
state_dir: state

charts:
  bracket:
    topic: rigs/{rig}/break
    by: /part                   # Streams are named like press-2/BRK-10.
    value: /load
    unit: N
    unit_field: /unit           # A rig that was switched to lbf is rejected.
    require: {/mode: [gauge, neck]}   # A break in the grips is no valid test.
    lot: /lot
    id: /no                     # The numbers may start again with each lot.
    timestamp: /ended
    order: timestamp            # A late reading is charted in its place.

    # Silence is judged for the rig, so a part that is not being made is not stale.
    stale_after: 8h
    streams: [press-2]

    # Each part has its own limits. Later matches win.
    # A part whose name misses these, such as brk-10, gets a warning.
    overrides:
      "*/BRK-10": {minimum: 300, spec_limit: 330, prior: {percentile: 370, shape: [8, 30]}}
      "*/BRK-06": {minimum: 190, maximum: 400, spec_limit: 210, plausible: [0, 600]}
