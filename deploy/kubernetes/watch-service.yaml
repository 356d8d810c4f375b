# The page has no TLS of its own. Reach it by `kubectl port-forward`, or through an Ingress that has.
apiVersion: v1
kind: Service
metadata:
  name: stream-dera-watch
  labels:
    app.kubernetes.io/name: stream-dera-watch
spec:
  selector:
    app.kubernetes.io/name: stream-dera-watch
  ports:
    - { name: http, port: 9465, targetPort: http }
