# As prometheus.yml, but each container of a Compose service is found by name, however many there are.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - recording.yml
  - alerts.yml

scrape_configs:
  - job_name: stream-dera
    honor_labels: true
    dns_sd_configs:
      - { names: [matcher], type: A, port: 9464, refresh_interval: 10s }

  - job_name: stream-dera-replay
    honor_labels: true
    scrape_interval: 5s
    static_configs:
      - targets: ["replay:9465"]
