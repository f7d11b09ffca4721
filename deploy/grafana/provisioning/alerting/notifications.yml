# Who is told, and when. See docs/guides/alerting.md.
apiVersion: 1

contactPoints:
  - orgId: 1
    name: plant
    receivers:
      # Grafana also needs a mail server: see GF_SMTP_* in deploy/docker/compose.yaml.
      - uid: weibull-email
        type: email
        settings:
          addresses: quality@example.com  # Separate several with semicolons.
          singleEmail: true
          subject: '{{ template "weibull.title" . }}'
          message: '{{ template "weibull.text" . }}'

      # Microsoft Teams. The address is that of a Teams workflow that posts to a channel when it
      # receives a webhook request. It is a secret, so give it in Grafana's environment.
      #- uid: weibull-teams
      #  type: teams
      #  settings:
      #    url: $WEIBULL_TEAMS_URL
      #    title: '{{ template "weibull.teams.title" . }}'
      #    message: '{{ template "weibull.teams.text" . }}'

# This REPLACES all the notification policies of the organisation. In a Grafana that has other
# alerts, delete it, and add a child policy with these settings for the folder Weibull.
policies:
  - orgId: 1
    receiver: plant
    # Each stream gets notifications of its own. Under Grafana's default, all streams share one
    # message every five minutes, and a shorter alarm is reported only as ended.
    group_by: [alertname, job, chart, stream]
    group_wait: 10s
    group_interval: 1m
    repeat_interval: 4h
    routes:
      # One message for a stream's incident, whichever rules take part. Reminders come from the
      # alert WeibullUnacknowledged, which an acknowledgement ends.
      - object_matchers: [[scope, "=", incident]]
        group_by: [job, chart, stream]
        repeat_interval: 4d
      - object_matchers: [[severity, "=", info]]
        repeat_interval: 4d
