# Run ./make-secrets.sh once, then: docker compose up -d --build. See docs/guides/deployment.md.
x-common: &common
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # It rotates; the default driver would fill the disk.

services:
  mosquitto:
    <<: *common
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    entrypoint: [/bin/sh, /mosquitto/config/start.sh]
    stop_grace_period: 1m # It saves its queues as it stops.
    # For rigs on other machines, copy the listener 8883 from ../mosquitto/listeners.conf into
    # mosquitto/mosquitto.conf, mount its certificates, and publish that port.
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - ../mosquitto:/mosquitto/shipped:ro
      - weibull-mosquitto:/mosquitto/data
    # Each secret named mqtt-USER makes a user. For another rig, add mqtt-NAME here and at the end
    # of this file. Then run ./make-secrets.sh and `docker compose up -d` again.
    secrets: [mqtt-weibull-agent, mqtt-operator, mqtt-viewer, mqtt-rig-1]

  agent:
    <<: *common
    image: weibull-agent:0.3.0
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    depends_on: [mosquitto]
    environment:
      WEIBULL_CONFIG: /etc/weibull-agent/agent.yaml
    ports: ["127.0.0.1:9876:9876"]
    volumes:
      # The folder, because a mounted file goes stale when an editor replaces it.
      - ./agent:/etc/weibull-agent:ro
      # The page's users and TLS files, if agent.yaml names them.
      - ./secrets/page:/run/page:ro
      - weibull-agent:/var/lib/weibull-agent
    secrets: [mqtt-weibull-agent]

  prometheus:
    <<: *common
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=1y
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      # With http.tls on the agent: the certificate of the authority that signed the page's.
      #- ./secrets/page/ca.pem:/run/page/ca.pem:ro
      - weibull-prometheus:/prometheus

  grafana:
    <<: *common
    image: grafana/grafana:12.1.0
    depends_on: [prometheus]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-admin
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/weibull.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      # For e-mail. The recipients are in ../grafana/provisioning/alerting/notifications.yml.
      #GF_SMTP_ENABLED: "true"
      #GF_SMTP_HOST: mail.example.com:25
      #GF_SMTP_FROM_ADDRESS: weibull@example.com
      # For Microsoft Teams: put WEIBULL_TEAMS_URL=... into a file named .env in this folder.
      #WEIBULL_TEAMS_URL: ${WEIBULL_TEAMS_URL}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - weibull-grafana:/var/lib/grafana
    secrets: [grafana-admin]

volumes:
  weibull-mosquitto:
  weibull-agent:
  weibull-prometheus:
  weibull-grafana:

secrets:
  mqtt-weibull-agent: {file: ./secrets/mqtt-weibull-agent}
  mqtt-operator: {file: ./secrets/mqtt-operator}
  mqtt-viewer: {file: ./secrets/mqtt-viewer}
  mqtt-rig-1: {file: ./secrets/mqtt-rig-1}
  grafana-admin: {file: ./secrets/grafana-admin}
