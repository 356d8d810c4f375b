# All state is in Kafka, so workers need no volume and no stable name.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: stream-dera
  labels: &labels
    app.kubernetes.io/name: stream-dera
spec:
  replicas: 2
  selector:
    matchLabels: *labels
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  template:
    metadata:
      labels: *labels
    spec:
      # Longer than a worker takes to finish its transaction or give it up, which --broker-timeout bounds.
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      # The Service would otherwise add STREAM_DERA_* variables of its own, which look like settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *labels
      containers:
        - name: matcher
          image: stream-dera
          args: [serve, --http, "0.0.0.0:9464"]
          envFrom:
            - configMapRef: { name: stream-dera }
            # For STREAM_DERA_SASL_PASSWORD.
            - secretRef: { name: stream-dera, optional: true }
          ports:
            - { name: http, containerPort: 9464 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          # /healthz does not depend on Kafka: restarting every worker would not bring a broker back.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          # No CPU limit: throttling would cut searches short while the node has cores to spare.
          resources:
            requests: { cpu: "2", memory: 2Gi }
            limits: { memory: 4Gi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
