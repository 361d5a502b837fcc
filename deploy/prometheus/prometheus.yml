global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: costar
    static_configs:
      - targets: ["costar:7827"]

  # It runs only under the profile "postgres".
  - job_name: costar-follow
    static_configs:
      - targets: ["follow:7828"]
