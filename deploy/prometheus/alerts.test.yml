# promtool test rules alerts.test.yml
# Each alert is quiet while all is well, and then fires.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - series: up{job="linkwright",service="gateway"}
        values: 1x5 0x10
    alert_rule_test:
      - {alertname: ServiceDown, eval_time: 5m, exp_alerts: []}
      - alertname: ServiceDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: linkwright, service: gateway}
            exp_annotations:
              summary: "The gateway service does not answer."
              runbook: docs/operations.md#servicedown
  - interval: 1m
    input_series:
      - series: process_start_time_seconds{job="linkwright",service="model"}
        values: 1 1 2 2 3 3 4 4
    alert_rule_test:
      - {alertname: ServiceRestarting, eval_time: 5m, exp_alerts: []}
      - alertname: ServiceRestarting
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, job: linkwright, service: model}
            exp_annotations:
              summary: "The model service keeps restarting."
              runbook: docs/operations.md#servicerestarting
  - interval: 1m
    input_series:
      - series: linkwright_redis_up{service="model"}
        values: 1x15
      - series: linkwright_redis_up{service="gateway"}
        values: 1x5 0x10
    alert_rule_test:
      - {alertname: RedisDown, eval_time: 5m, exp_alerts: []}
      - alertname: RedisDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "A service cannot use Redis."
              runbook: docs/operations.md#redisdown
  - interval: 1m
    input_series:
      - series: linkwright_disk_free_bytes
        values: 2000000000x5 1000000000x10
    alert_rule_test:
      - {alertname: DiskLow, eval_time: 5m, exp_alerts: []}
      - alertname: DiskLow
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "A data folder has less than 1 GiB of room."
              runbook: docs/operations.md#disklow
  - interval: 1m
    input_series:
      - series: linkwright_certificate_expiry_timestamp_seconds
        values: 2592360x15
    alert_rule_test:
      - {alertname: CertificateExpiring, eval_time: 5m, exp_alerts: []}
      - alertname: CertificateExpiring
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "A certificate expires within 30 days."
              runbook: docs/operations.md#certificateexpiring
  - interval: 1m
    input_series:
      - series: linkwright_calls_total{service="solve",status="OK"}
        values: 0+100x25
      - series: linkwright_calls_total{service="solve",status="INVALID_ARGUMENT"}
        values: 0+50x25
      - series: linkwright_calls_total{service="solve",status="INTERNAL"}
        values: 0x10 30+30x14
    alert_rule_test:
      - {alertname: CallsFailing, eval_time: 10m, exp_alerts: []}
      - alertname: CallsFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, service: solve}
            exp_annotations:
              summary: "Over 5% of the calls to the solve service fail."
              runbook: docs/operations.md#callsfailing
  - interval: 1m
    input_series:
      - series: linkwright_solves_total{status="stalled"}
        values: 0+100x25
      - series: linkwright_solves_total{status="diverged"}
        values: 0x10 50+50x14
    alert_rule_test:
      - {alertname: SolvesFailing, eval_time: 10m, exp_alerts: []}
      - alertname: SolvesFailing
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Over 10% of solves diverge or time out."
              runbook: docs/operations.md#solvesfailing
  - interval: 1m
    input_series:
      - series: linkwright_solve_ray_workers{instance="with"}
        values: 4x5 0x10
      - series: linkwright_solve_ray_workers{instance="without"}
        values: 0x15
    alert_rule_test:
      - {alertname: RayWorkersLost, eval_time: 5m, exp_alerts: []}
      - alertname: RayWorkersLost
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, instance: with}
            exp_annotations:
              summary: "A solve service has lost all its Ray workers."
              runbook: docs/operations.md#rayworkerslost
  - interval: 1m
    input_series:
      - series: linkwright_gateway_tick_lateness_seconds_bucket{instance="g",le="0.01"}
        values: 0+6000x5 35000+5000x10
      - series: linkwright_gateway_tick_lateness_seconds_bucket{instance="g",le="0.05"}
        values: 0+6000x16
      - series: linkwright_gateway_tick_lateness_seconds_bucket{instance="g",le="+Inf"}
        values: 0+6000x16
    alert_rule_test:
      - {alertname: TicksLate, eval_time: 5m, exp_alerts: []}
      - alertname: TicksLate
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, instance: g}
            exp_annotations:
              summary: "Over 1% of a gateway's ticks are more than 10 ms late."
              runbook: docs/operations.md#tickslate
  - interval: 1m
    input_series:
      - series: linkwright_gateway_tracking_error_ratio
        values: 0.1x5 0.9x10
    alert_rule_test:
      - {alertname: TrackingErrorHigh, eval_time: 5m, exp_alerts: []}
      - alertname: TrackingErrorHigh
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "A robot keeps close to its limit of tracking error."
              runbook: docs/operations.md#trackingerrorhigh
  - interval: 1m
    input_series:
      - series: linkwright_gateway_stops_total{reason="requested"}
        values: 0+1x15
      - series: linkwright_gateway_stops_total{reason="tracking_error"}
        values: 0x5 1x10
    alert_rule_test:
      - {alertname: RobotStopped, eval_time: 5m, exp_alerts: []}
      - alertname: RobotStopped
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, reason: tracking_error}
            exp_annotations:
              summary: "The gateway stopped a robot by itself: tracking_error."
              runbook: docs/operations.md#robotstopped
  - interval: 1m
    input_series:
      - series: linkwright_gateway_robots{state="idle"}
        values: 2x15
      - series: linkwright_gateway_robots{state="fault"}
        values: 0x5 1x10
    alert_rule_test:
      - {alertname: RobotFault, eval_time: 5m, exp_alerts: []}
      - alertname: RobotFault
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, state: fault}
            exp_annotations:
              summary: "A robot's driver has a fault."
              runbook: docs/operations.md#robotfault
  - interval: 1m
    input_series:
      - series: linkwright_gateway_stop_latched
        values: 0x5 1x10
    alert_rule_test:
      - {alertname: EmergencyStop, eval_time: 5m, exp_alerts: []}
      - alertname: EmergencyStop
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "The emergency stop is latched."
              runbook: docs/operations.md#emergencystop
  - interval: 1m
    input_series:
      - series: linkwright_campaigns{state="running"}
        values: 1x20
      - series: linkwright_campaigns{state="paused"}
        values: 0 1x19
    alert_rule_test:
      - {alertname: CampaignWaiting, eval_time: 10m, exp_alerts: []}
      - alertname: CampaignWaiting
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, state: paused}
            exp_annotations:
              summary: "A campaign has been paused for 10 minutes."
              runbook: docs/operations.md#campaignwaiting
  - interval: 1m
    input_series:
      - series: linkwright_campaigns{state="failed"}
        values: 1x5 2x10
    alert_rule_test:
      - {alertname: CampaignFailed, eval_time: 5m, exp_alerts: []}
      - alertname: CampaignFailed
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, state: failed}
            exp_annotations:
              summary: "A campaign has failed."
              runbook: docs/operations.md#campaignfailed
  - interval: 1m
    input_series:
      - series: linkwright_recording_failing
        values: 0x5 1x10
    alert_rule_test:
      - {alertname: RecordingFailing, eval_time: 5m, exp_alerts: []}
      - alertname: RecordingFailing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "The gateway cannot write its recordings."
              runbook: docs/operations.md#recordingfailing
