# Choose a receiver, and put your own addresses into it. See docs/guides/alerting.md.
route:
  receiver: plant  # Or email, or teams.
  # Each stream gets notifications of its own. In a shared one, a short alarm could begin and end
  # between two messages, and be reported only as ended.
  group_by: [alertname, job, chart, stream]
  # Keep both well below three minutes, which is how long the shortest alarm fires.
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 4h
  routes:
    # One message for a stream's incident, whichever rules take part. Reminders come from the
    # alert WeibullUnacknowledged, which an acknowledgement ends.
    - matchers: [scope="incident"]
      group_by: [job, chart, stream]
      repeat_interval: 4d
    - matchers: [severity="info"]
      repeat_interval: 4d

inhibit_rules:
  - source_matchers: [alertname="WeibullStorageFailing"]
    target_matchers: [alertname="WeibullBrokerDisconnected"]
    equal: [job, instance]

templates: [notifications.tmpl]

receivers:
  # A program of your own.
  - name: plant
    webhook_configs:
      - url: http://127.0.0.1:5001/

  - name: email
    email_configs:
      - to: quality@example.com
        from: weibull@example.com
        smarthost: localhost:25
        require_tls: false  # Set it to true for a mail server on another machine.
        #auth_username: weibull@example.com
        #auth_password_file: /etc/prometheus/smtp-password
        send_resolved: true
        headers:
          Subject: '{{ template "weibull.title" . }}'
        text: '{{ template "weibull.text" . }}'
        html: ""

  # Microsoft Teams needs Alertmanager 0.28 or later. The file holds the address of a Teams
  # workflow that posts to a channel when it receives a webhook request.
  #- name: teams
  #  msteamsv2_configs:
  #    - webhook_url_file: /etc/prometheus/teams-url
  #      send_resolved: true
  #      title: '{{ template "weibull.teams.title" . }}'
  #      text: '{{ template "weibull.teams.text" . }}'
