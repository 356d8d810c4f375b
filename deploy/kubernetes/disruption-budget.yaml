apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: stream-dera
  labels:
    app.kubernetes.io/name: stream-dera
spec:
  maxUnavailable: 1
  # A broker outage makes every worker unready, which must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: stream-dera
