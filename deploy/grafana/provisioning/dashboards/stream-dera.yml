apiVersion: 1
providers:
  - name: stream-dera
    folder: stream-dera
    type: file
    options:
      path: /etc/grafana/dashboards
