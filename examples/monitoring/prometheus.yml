# A Prometheus on the shaper's own host. For a fleet, list each shaper's [metrics] listen address.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: tailbound
    static_configs:
      - targets: ["127.0.0.1:9733"]
