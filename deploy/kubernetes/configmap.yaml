apiVersion: v1
kind: ConfigMap
metadata:
  name: weibull-agent
  namespace: weibull
  labels:
    app.kubernetes.io/name: weibull-agent
data:
  agent.yaml: |
    broker:
      host: mqtt
      client_id: weibull  # Each shard adds its own name.
      username: weibull-agent
      password_file: /run/secrets/weibull-agent/password
    # For logins and HTTPS, create the Secrets weibull-agent-users (with the file users) and
    # weibull-agent-tls, and give the StatefulSet's three probes scheme: HTTPS.
    #http:
    #  users_file: /run/secrets/users/users
    #  tls: {cert_file: /run/secrets/tls/tls.crt, key_file: /run/secrets/tls/tls.key}
    #  allowed_hosts: [weibull.example.com]
    log:
      format: json
    charts:
      strength:
        topic: rigs/{rig}/{hall}/strength
        stale_after: 8h
      fatigue:
        topic: rigs/{rig}/cycles
    # One for each pod, under the pod's name. Keep the StatefulSet's replicas in step.
    shards:
      weibull-agent-0:
        topics: [rigs/+/north/#]
      weibull-agent-1:
        topics: [rigs/+/south/#]
      weibull-agent-2:
        charts: [fatigue]
