# The live page. It only reads Kafka. Its pod starts once the Secret stream-dera-watch exists; see docs/watch.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: stream-dera-watch
  labels: &labels
    app.kubernetes.io/name: stream-dera-watch
spec:
  replicas: 1
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: watch
          image: stream-dera
          args: [watch, --http, "0.0.0.0:9465"]
          env:
            - name: STREAM_DERA_WATCH_TOKEN
              valueFrom:
                secretKeyRef: { name: stream-dera-watch, key: STREAM_DERA_WATCH_TOKEN }
          envFrom:
            - configMapRef: { name: stream-dera }
            # Not the workers' Secret: give it a Kafka user of its own, which can only read.
            - secretRef: { name: stream-dera-watch }
          ports:
            - { name: http, containerPort: 9465 }
          # Neither probe depends on Kafka: when the brokers are away, the page has to be there to say so.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: 250m, memory: 512Mi }
            limits: { memory: 2Gi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
