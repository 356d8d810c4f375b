# For a Prometheus on the same machine as the matcher. The Compose file uses prometheus.compose.yml.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
  # Alerts link to docs/runbook.md. Say where your copy can be read, and the links open in a browser:
  # external_labels:
  #   runbook: https://git.example.com/stream-dera/blob/main/docs/runbook.md

rule_files:
  - recording.yml
  - alerts.yml

# Without honor_labels, a target label named `region` would replace the workers' own and merge all cities.
scrape_configs:
  # The alerts watch this job, by name.
  - job_name: stream-dera
    honor_labels: true
    static_configs:
      - targets: ["127.0.0.1:9464"]

  # A job of its own keeps a replay out of the live figures and the alerts.
  - job_name: stream-dera-replay
    honor_labels: true
    scrape_interval: 5s
    static_configs:
      - targets: ["127.0.0.1:9465"]

  # `serve --shadow`. The quality dashboard draws a job beside the one that has its name and -shadow.
  - job_name: stream-dera-shadow
    honor_labels: true
    static_configs:
      - targets: ["127.0.0.1:9466"]
