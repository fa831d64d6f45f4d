# For docker-compose.yml. The rules and the dashboard need the job's name and the label `service`.
global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: linkwright
    scheme: https
    tls_config: {ca_file: /secrets/prometheus/ca.pem}
    authorization: {credentials_file: /secrets/prometheus/token}
    static_configs:
      - {targets: ["model:7410"], labels: {service: model}}
      - {targets: ["analyze:7411"], labels: {service: analyze}}
      - {targets: ["solve:7412"], labels: {service: solve}}
      - {targets: ["gateway:7413"], labels: {service: gateway}}
      - {targets: ["console:7414"], labels: {service: console}}
