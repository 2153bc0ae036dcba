# Alerts for Prometheus, for a scrape job named `groundswell`. Load them with `rule_files`.
groups:
  - name: groundswell
    rules:
      - alert: GroundswellDown
        expr: up{job="groundswell"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer, or refuses Prometheus's token."

      - alert: GroundswellDatabaseDown
        expr: groundswell_database_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write to its database, so reports are refused."

      - alert: GroundswellCommitsFailing
        expr: increase(groundswell_commit_failures_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Reports for {{ $labels.monitor }} keep getting 503; the service's log has the cause."

      - alert: GroundswellOverloaded
        expr: groundswell_queued_reports > 2000
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Reports for {{ $labels.monitor }} arrive faster than they are stored."

      # The gauge counts from when an event is due, so a daily digest does not set this off.
      - alert: GroundswellDeliveryStuck
        expr: max by (endpoint) (groundswell_delivery_oldest_seconds) > 3600
        labels: { severity: critical }
        annotations:
          summary: "An event for {{ $labels.endpoint }} is over an hour late; /admin/alarms says why."

      # The gauges also see what `import` and `redefine` raise, which no counter of the service does.
      - alert: GroundswellAlarmRaised
        expr: >
          max by (monitor) (increase(groundswell_alarms_total{state="raised"}[15m])) > 0
          or max by (monitor) (delta(groundswell_flagged_groups[15m])) > 0
        labels: { severity: info }
        annotations:
          summary: "A group is over-represented among the reports of {{ $labels.monitor }}."

      - alert: GroundswellSignalRaised
        expr: >
          max by (monitor) (increase(groundswell_signals_total{state="raised"}[15m])) > 0
          or max by (monitor) (delta(groundswell_flagged_signals[15m])) > 0
        labels: { severity: info }
        annotations:
          summary: "The screen of {{ $labels.monitor }} has a new signal."
