# Each alert has an entry in the runbook of docs/operations.md, and a test in alerts.test.yml.
groups:
  - name: linkwright
    rules:
      - alert: ServiceDown
        expr: up{job="linkwright"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.service }} service does not answer."
          runbook: docs/operations.md#servicedown
      - alert: ServiceRestarting
        expr: changes(process_start_time_seconds{job="linkwright"}[15m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.service }} service keeps restarting."
          runbook: docs/operations.md#servicerestarting
      - alert: RedisDown
        expr: min(linkwright_redis_up) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "A service cannot use Redis."
          runbook: docs/operations.md#redisdown
      - alert: DiskLow
        expr: min(linkwright_disk_free_bytes) < 2^30
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A data folder has less than 1 GiB of room."
          runbook: docs/operations.md#disklow
      - alert: CertificateExpiring
        expr: min(linkwright_certificate_expiry_timestamp_seconds) - time() < 30 * 86400
        labels: {severity: warning}
        annotations:
          summary: "A certificate expires within 30 days."
          runbook: docs/operations.md#certificateexpiring
      - alert: CallsFailing
        expr: >-
          sum by (service)
          (rate(linkwright_calls_total{status=~"INTERNAL|UNAVAILABLE|RESOURCE_EXHAUSTED"}[5m])) /
          sum by (service) (rate(linkwright_calls_total[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of the calls to the {{ $labels.service }} service fail."
          runbook: docs/operations.md#callsfailing
      - alert: SolvesFailing
        expr: >-
          sum(rate(linkwright_solves_total{status=~"diverged|timeout"}[10m])) /
          sum(rate(linkwright_solves_total[10m])) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 10% of solves diverge or time out."
          runbook: docs/operations.md#solvesfailing
      - alert: RayWorkersLost
        expr: >-
          linkwright_solve_ray_workers == 0 and max_over_time(linkwright_solve_ray_workers[1d]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A solve service has lost all its Ray workers."
          runbook: docs/operations.md#rayworkerslost
      - alert: TicksLate
        expr: >-
          histogram_quantile(0.99, sum by (instance, le)
          (rate(linkwright_gateway_tick_lateness_seconds_bucket[2m]))) > 0.01
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Over 1% of a gateway's ticks are more than 10 ms late."
          runbook: docs/operations.md#tickslate
      - alert: TrackingErrorHigh
        expr: avg_over_time(linkwright_gateway_tracking_error_ratio[2m]) > 0.7
        labels: {severity: warning}
        annotations:
          summary: "A robot keeps close to its limit of tracking error."
          runbook: docs/operations.md#trackingerrorhigh
      - alert: RobotStopped
        expr: >-
          increase(linkwright_gateway_stops_total{reason!~"requested|emergency_stop|lease_returned|lease_taken|shutdown"}[5m])
          > 0
        labels: {severity: critical}
        annotations:
          summary: "The gateway stopped a robot by itself: {{ $labels.reason }}."
          runbook: docs/operations.md#robotstopped
      - alert: RobotFault
        expr: linkwright_gateway_robots{state="fault"} > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "A robot's driver has a fault."
          runbook: docs/operations.md#robotfault
      - alert: EmergencyStop
        expr: linkwright_gateway_stop_latched == 1
        labels: {severity: warning}
        annotations:
          summary: "The emergency stop is latched."
          runbook: docs/operations.md#emergencystop
      - alert: CampaignWaiting
        expr: linkwright_campaigns{state=~"paused|confirming"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A campaign has been {{ $labels.state }} for 10 minutes."
          runbook: docs/operations.md#campaignwaiting
      - alert: CampaignFailed
        expr: delta(linkwright_campaigns{state="failed"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A campaign has failed."
          runbook: docs/operations.md#campaignfailed
      - alert: RecordingFailing
        expr: linkwright_recording_failing == 1
        labels: {severity: critical}
        annotations:
          summary: "The gateway cannot write its recordings."
          runbook: docs/operations.md#recordingfailing
