# A strength test: carbon fibres broken on several tensile rigs.
# Only a chart's topic is required. docs/reference/configuration.md lists every key.

broker:
  host: 127.0.0.1
  port: 1883
  # embedded: true              # Start a broker here too, for trying things out.
  # username: weibull-agent
  # password_file: mqtt-password   # Paths are relative to this file.
  # tls: {ca_file: ca.pem, cert_file: agent.pem, key_file: agent.key}

http: {host: 127.0.0.1, port: 9876}   # The status page, /metrics and the health checks.
state_dir: state

# E-mail for each incident. `weibull-agent check --notify` sends a test.
# notify:
#   - url: mailto://mail.example.com?from=weibull@example.com&to=quality@example.com

charts:
  fibre:
    # Each rig gets its own chart. A payload is a bare number, or JSON such as
    # {"value": 2.74, "lot": "L-118"}.
    topic: rigs/{rig}/strength
    value: /value
    # id: /specimen             # If the rig sends a unique id, duplicates are removed exactly.
    unit: GPa
    plausible: [0.05, 20]       # Anything else is a typing or sensor fault, and is rejected.

    reliability: 0.99           # Watch the strength that 99% of fibres exceed.
    subgroup_size: 5
    training_subgroups: 10      # The first 50 readings of a rig must be healthy.
    alpha: 0.0027               # One false alarm in 370 subgroups.

    # What you expect of x_R, and a range that surely holds the Weibull shape.
    # Without it, the first readings supply a weak prior.
    prior: {percentile: 1.22, shape: [2.4, 7.2]}

    spec_limit: 0.9             # Also alarm when x_R is credibly below this.
    stale_after: 4h             # And when a rig has been silent for half a shift,
    working_hours: ["Mon-Fri 06:00-22:00"]   # not counting nights and weekends.
    timezone: Europe/Berlin
