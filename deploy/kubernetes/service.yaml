# Only for Prometheus to find the workers, those that are not ready too. Its name is the job that the alerts watch.
apiVersion: v1
kind: Service
metadata:
  name: stream-dera
  labels:
    app.kubernetes.io/name: stream-dera
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: stream-dera
  ports:
    - { name: http, port: 9464, targetPort: http }
