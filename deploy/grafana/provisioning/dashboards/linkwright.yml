apiVersion: 1
providers:
  - name: linkwright
    type: file
    options: {path: /etc/grafana/dashboards}
