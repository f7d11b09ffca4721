# After a change: docker compose exec agent sh -c "kill -HUP 1"
broker:
  host: mosquitto
  username: weibull-agent
  password_file: /run/secrets/mqtt-weibull-agent

# For logins and HTTPS:
# 1. Put users, page.crt, page.key and the authority's ca.pem into ../secrets/page, and run
# make-secrets.sh. `weibull-agent user add ana --file users` makes the first.
# 2. Switch on the examples here, in prometheus.yml and in compose.yaml, and change status_page.
# 3. Remove 127.0.0.1: from the agent's ports, and run `docker compose up -d --force-recreate`.
#http:
#  users_file: /run/page/users
#  tls: {cert_file: /run/page/page.crt, key_file: /run/page/page.key}
#  allowed_hosts: [weibull.example.com]

charts:
  strength:
    topic: rigs/{rig}/strength
    stale_after: 8h
