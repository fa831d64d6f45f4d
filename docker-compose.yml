# The whole system on one machine: `docker-compose up -d`. docs/operations.md has the next steps.
#
#   LINKWRIGHT_PUBLISH      The address at which the ports are published. By default, loopback.
#   LINKWRIGHT_NAMES        More names for the certificate, such as this machine's, with commas.
#   LINKWRIGHT_WORKER_CPUS  The Ray workers in each ray-worker container.

x-container: &container
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 16m, max-file: "4"}

x-linkwright: &linkwright
  <<: *container
  image: linkwright:0.1.0
  build: {context: ., dockerfile: deploy/Dockerfile}
  init: true
  stop_grace_period: 20s

x-settings: &settings
  LINKWRIGHT_SETTINGS: /secrets/services/settings.yaml  # The URL of Redis, with its password.
  LINKWRIGHT_HOST: 0.0.0.0
  LINKWRIGHT_TLS_CA: /var/lib/linkwright/tls/ca.pem
  LINKWRIGHT_MODEL_ADDRESS: model:7400
  LINKWRIGHT_ANALYZE_ADDRESS: analyze:7401
  LINKWRIGHT_SOLVE_ADDRESS: solve:7402
  LINKWRIGHT_GATEWAY_ADDRESS: gateway:7403
  LINKWRIGHT_CONSOLE_ADDRESS: console:7404

x-service: &service
  <<: *linkwright
  environment: *settings
  networks: [front, storage]
  volumes:
    - data:/var/lib/linkwright:ro
    - services-secrets:/secrets/services:ro
  # No service waits for Redis or Ray. Each finds them when they come.
  depends_on:
    setup: {condition: service_completed_successfully}

x-ray-node: &ray-node
  <<: *linkwright
  environment:
    RAY_AUTH_TOKEN_PATH: /secrets/ray/token
  networks: [ray]
  shm_size: 1gb
  volumes:
    - ray-secrets:/secrets/ray:ro
    - kernel:/var/cache/linkwright
  depends_on:
    passwords: {condition: service_completed_successfully}

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 3
  start_period: 90s

services:
  # These two run at each start, make what is missing, and end.
  passwords:
    <<: *linkwright
    restart: "no"
    network_mode: none
    command: [python, /opt/linkwright/first_start.py, /secrets, --passwords]
    volumes:
      - services-secrets:/secrets/services
      - redis-secrets:/secrets/redis
      - ray-secrets:/secrets/ray
      - grafana-secrets:/secrets/grafana

  setup:
    <<: *linkwright
    restart: "no"
    networks: [storage]  # It also runs `linkwright backup` and `restore`.
    command:
      - python
      - /opt/linkwright/first_start.py
      - /secrets
      - --dir=/var/lib/linkwright
      - --hosts=model,analyze,solve,gateway,console,${LINKWRIGHT_NAMES:-}
    environment:
      LINKWRIGHT_SETTINGS: /secrets/services/settings.yaml
    volumes:
      - data:/var/lib/linkwright
      - services-secrets:/secrets/services:ro
      - prometheus-secrets:/secrets/prometheus
    depends_on:
      passwords: {condition: service_completed_successfully}

  model:
    <<: *service
    command: [python, -m, linkwright_services.model]
    ports: ["${LINKWRIGHT_PUBLISH:-127.0.0.1}:7400:7400"]
    healthcheck:
      <<: *health
      test: [CMD, python, -m, linkwright_services.runtime.probe, grpc, "127.0.0.1:7400"]

  analyze:
    <<: *service
    command: [python, -m, linkwright_services.analyze]
    ports: ["${LINKWRIGHT_PUBLISH:-127.0.0.1}:7401:7401"]
    healthcheck:
      <<: *health
      test: [CMD, python, -m, linkwright_services.runtime.probe, grpc, "127.0.0.1:7401"]

  solve:
    <<: *service
    command: [python, -m, linkwright_services.solve]
    environment:
      <<: *settings
      LINKWRIGHT_RAY_ADDRESS: ray-head:6380
      RAY_AUTH_TOKEN_PATH: /secrets/ray/token
    networks: [front, storage, ray]
    shm_size: 1gb
    volumes:
      - data:/var/lib/linkwright:ro
      - services-secrets:/secrets/services:ro
      - ray-secrets:/secrets/ray:ro
      - kernel:/var/cache/linkwright
    ports: ["${LINKWRIGHT_PUBLISH:-127.0.0.1}:7402:7402"]
    healthcheck:
      <<: *health
      test: [CMD, python, -m, linkwright_services.runtime.probe, grpc, "127.0.0.1:7402"]

  gateway:
    <<: *service
    command: [python, -m, linkwright_services.gateway]
    environment:
      <<: *settings
      MPLCONFIGDIR: /var/cache/linkwright/matplotlib  # Keeps its scan of the fonts.
    volumes:
      - data:/var/lib/linkwright
      - services-secrets:/secrets/services:ro
      - kernel:/var/cache/linkwright
    ports: ["${LINKWRIGHT_PUBLISH:-127.0.0.1}:7403:7403"]
    healthcheck:
      <<: *health
      test: [CMD, python, -m, linkwright_services.runtime.probe, grpc, "127.0.0.1:7403"]

  console:
    <<: *service
    command: [python, -m, linkwright_services.console]
    environment:
      <<: *settings
      LINKWRIGHT_SETTINGS: ""
    networks: [front]
    volumes:
      - data:/var/lib/linkwright:ro
    ports: ["${LINKWRIGHT_PUBLISH:-127.0.0.1}:7404:7404"]
    healthcheck:
      <<: *health
      test: [CMD, python, -m, linkwright_services.runtime.probe, web, "127.0.0.1:7404"]

  redis:
    <<: *container
    image: redis:7.4
    user: "999:999"
    command:
      - redis-server
      - /secrets/redis/redis.conf
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
    networks: [storage]
    volumes:
      - redis:/data
      - redis-secrets:/secrets/redis:ro
    depends_on:
      passwords: {condition: service_completed_successfully}
    healthcheck:
      <<: *health
      test: REDISCLI_AUTH=$$(cat /secrets/redis/password) redis-cli ping | grep -q PONG

  ray-head:
    <<: *ray-node
    command: [linkwright, ray-node, "ray-head:6380", --head, --cpus=0]
    healthcheck: &ray-health
      <<: *health
      test: [CMD, python, -m, linkwright_services.runtime.probe, ray-node]

  # For more: docker-compose up -d --scale ray-worker=8
  ray-worker:
    <<: *ray-node
    command: [linkwright, ray-node, "ray-head:6380", "--cpus=${LINKWRIGHT_WORKER_CPUS:-1}"]
    deploy: {replicas: 2}
    healthcheck: *ray-health

  # It has no sign-in, so it is published on loopback whatever LINKWRIGHT_PUBLISH says.
  prometheus:
    <<: *container
    image: prom/prometheus:v2.53.4
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=30d
      - --storage.tsdb.retention.size=2GB
    networks: [front]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
      - prometheus-secrets:/secrets/prometheus:ro
    ports: ["127.0.0.1:9090:9090"]
    depends_on:
      setup: {condition: service_completed_successfully}
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  # Likewise, as its password would travel in the clear.
  grafana:
    <<: *container
    image: grafana/grafana:11.6.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /secrets/grafana/password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/linkwright.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    networks: [front]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
      - grafana-secrets:/secrets/grafana:ro
    ports: ["127.0.0.1:3000:3000"]
    depends_on:
      passwords: {condition: service_completed_successfully}
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

networks:
  front: {}
  storage: {internal: true}
  ray: {internal: true}

volumes:
  data: {}
  redis: {}
  kernel: {}
  prometheus: {}
  grafana: {}
  services-secrets: {}
  redis-secrets: {}
  ray-secrets: {}
  prometheus-secrets: {}
  grafana-secrets: {}
