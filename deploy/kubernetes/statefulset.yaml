apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: weibull-agent
  namespace: weibull
  labels:
    app.kubernetes.io/name: weibull-agent
spec:
  replicas: 3 # One for each shard in the ConfigMap.
  serviceName: weibull-agent
  podManagementPolicy: Parallel # No shard waits for another.
  selector:
    matchLabels:
      app.kubernetes.io/name: weibull-agent
  template:
    metadata:
      labels:
        app.kubernetes.io/name: weibull-agent
    spec:
      automountServiceAccountToken: false
      # A Service named weibull-broker would set WEIBULL_BROKER_PORT to a URL.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001 # Lets the agent write its volume and read its password.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: weibull-agent
      containers:
        - name: agent
          image: weibull-agent:0.3.0
          env:
            - name: WEIBULL_CONFIG
              value: /etc/weibull-agent/agent.yaml
            - name: WEIBULL_SHARD
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
          ports:
            - name: http
              containerPort: 9876
          # /metrics answers 503 until the state is loaded, and needs no broker.
          startupProbe:
            httpGet: {path: /metrics, port: http}
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          # Patient, so that a failing disk is reported as such before the pod is restarted.
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: state, mountPath: /var/lib/weibull-agent}
            - {name: config, mountPath: /etc/weibull-agent, readOnly: true}
            - {name: broker, mountPath: /run/secrets/weibull-agent, readOnly: true}
            - {name: users, mountPath: /run/secrets/users, readOnly: true}
            - {name: tls, mountPath: /run/secrets/tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap:
            name: weibull-agent
        - name: broker
          secret:
            secretName: weibull-agent-broker
            defaultMode: 288 # 0440
        # These two are needed only if the ConfigMap names their files.
        - name: users
          secret: {secretName: weibull-agent-users, defaultMode: 288, optional: true}
        - name: tls
          secret: {secretName: weibull-agent-tls, defaultMode: 288, optional: true}
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        # SQLite's write-ahead log needs a block volume, not NFS.
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 10Gi
