apiVersion: 1

providers:
  - name: costar
    type: file
    options:
      path: /etc/grafana/dashboards
